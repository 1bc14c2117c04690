import json

import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

from seizurelab.cli.main import main
from seizurelab.detection.scoring import Pair, Tolerances, score
from seizurelab.recordings.events import Event, write_events


@pytest.fixture
def scored(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        code = main(["score", *arguments, "--format", "json"])
        out, err = capsys.readouterr()
        return json.loads(out) if code == 0 else None, err

    return call


@pytest.mark.parametrize("seed", range(4))
def test_scores_agree_with_timescoring(seed):
    random = np.random.default_rng(seed)
    spans = [np.sort(random.choice(7200, 12, replace=False)).reshape(-1, 2).tolist() for _ in "ab"]
    events = [[Event(start, stop - start) for start, stop in each][::-1] for each in spans]
    annotations = [Annotation(each, 1, 7200) for each in spans]
    expected = EventScoring(*annotations), SampleScoring(*annotations)
    for row, oracle in zip(score([Pair(*events, 7200)], Tolerances()), expected, strict=True):
        ours = [row[key] for key in ("sensitivity", "precision", "f1", "false_alarms_per_day")]
        assert ours == pytest.approx(
            [oracle.sensitivity, oracle.precision, oracle.f1, oracle.fpRate]
        )


def test_nested_empty_and_other_events_do_no_harm():
    reference = [Event(10, 50), Event(20, 5), Event(80, 0), Event(100, 0), Event(70, 5, "blink")]
    pair = Pair(reference, [Event(50, 1), Event(79, 50)], 100)
    row = score([pair], Tolerances(0, 0, merge_gap=0))[0]
    assert (row["reference"], row["true_positives"], row["false_positives"]) == (3, 3, 0)


def test_tolerances_are_options(scored):
    write_events("true.tsv", [Event(1000, 10)], 43200)
    write_events("found.tsv", [Event(1020, 5)], 43200)
    assert scored("true.tsv", "found.tsv")[0][0]["f1"] == 1
    strict = scored("true.tsv", "found.tsv", "--tolerance-end", "5")[0][0]
    assert (strict["sensitivity"], strict["false_alarms_per_day"]) == (0, 2)


def test_folders_are_pooled_and_a_missing_hypothesis_counts_as_missed(scored, tmp_path):
    for name in ("sub-1/a", "sub-2/a"):
        write_events(f"true/{name}_events.tsv", [Event(100, 10)], 43200)
    (tmp_path / "true" / "participants.tsv").write_text("participant_id\nsub-1\n")
    write_events("found/sub-1/a.tsv", [Event(100, 10), Event(5000, 10)], 43200)
    (events, _), err = scored("true", "found")
    assert (events["sensitivity"], events["false_alarms_per_day"]) == (0.5, 1)
    assert "sub-2/a" in err


def test_no_events_give_null_not_a_score(scored):
    write_events("none.tsv", [], 60)
    assert scored("none.tsv", "none.tsv")[0][0]["f1"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.tsv missing.tsv", "does not exist"),
        ("a.tsv .", "two events files or two folders"),
        ("a.tsv longer.tsv", "covers 60 s"),
        ("bare.tsv bare.tsv", "--duration"),
        ("bare.tsv bare.tsv --duration 3", "after the recording's end"),
        ("bare.tsv bare.tsv --duration 1e12", "400 days"),
        ("a.tsv a.tsv --max-duration 0", "--max-duration"),
        ("a.tsv a.tsv --tolerance-start nan", "--tolerance-start"),
    ],
)
def test_mistakes_are_refused(scored, tmp_path, arguments, message):
    write_events("a.tsv", [Event(5, 5)], 60)
    write_events("longer.tsv", [], 600)
    (tmp_path / "bare.tsv").write_text("onset\tduration\n5\t5\n")
    result, err = scored(*arguments.split())
    assert result is None and message in err
