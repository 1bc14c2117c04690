import numpy as np
import pytest

from seizurelab.datasets import continuous
from seizurelab.datasets.survey import survey
from seizurelab.errors import SeizurelabError, SeizurelabWarning

RATE = 50


def write_events(path, spans):
    rows = [f"{onset}\t{duration}\tsz" for onset, duration in spans] or ["0\t60\tbckg"]
    path.write_text("\n".join(["onset\tduration\teventType", *rows]) + "\n")


@pytest.fixture
def rat(tmp_path, write_edf):
    """A 240 s recording in which each sample is its own time, with the seizures given."""

    def make(spans):
        clock = np.arange(240 * RATE)[None] / RATE
        write_edf(tmp_path / "rat" / "rat_eeg.edf", rate=RATE, samples=clock)
        write_events(tmp_path / "rat" / "rat_events.tsv", spans)
        return tmp_path / "rat"

    return make


def test_windows_and_onset_segments_are_cut_where_the_events_say(rat, build, monkeypatch):
    monkeypatch.setattr(continuous, "_VALUES_PER_READ", 1000)
    folder = rat([(3, 2), (28, 6), (40, 2), (63, 5), (118.4, 5), (160, 4), (205, 3)])
    (folder / "rat_ignore.tsv").write_text("onset\tduration\n195.5\t2\n")
    reasons = r"3 s \(too near the file's start.*40 s .*another seizure.*205 s .*ignored"
    with pytest.warns(SeizurelabWarning, match=reasons):
        dataset, splits = build(folder, onsets={"gap_seconds": 1})
    rows = list(zip(dataset.records, dataset.signals, splits.group, strict=True))
    windows = {r.start: (r.label, s[0, 0], group) for r, s, group in rows if r.start is not None}
    assert set(range(240)) - set(windows) == {195, 196, 197}
    assert all(abs(first - start) < 0.01 for start, (_, first, _) in windows.items())
    assert [t for t in range(100, 130) if windows[t][0] == "seizure"] == [*range(118, 123)]
    segments = [(r.label, s[0, 0], s.shape[1]) for r, s, _ in rows if r.parent.endswith("seizure5")]
    assert [(label, round(float(first), 1), n / RATE) for label, first, n in segments] == [
        ("interictal", 109.4, 5),
        ("preictal", 114.4, 3),
        ("ictal", 118.4, 4),
    ]
    for record, signal, group in rows:
        if record.start is None:
            assert {windows[int(time + 0.01)][2] for time in signal[0]} == {group}
    assert windows[28][2] == windows[33][2]
    assert len(set(splits.group)) == 8
    assert set(splits.label[splits.fold == 0]) == set(splits.label[splits.fold == -1])
    assert dataset.info.crop_seconds == {"interictal": 3, "preictal": 3}


def test_too_few_seizures_leave_detection_only(rat, build, capsys):
    folder = rat([(50, 5), (150, 5)])
    found = survey(folder, None)
    assert (list(found.tasks), found.forecasts) == (["detection"], False)
    assert "2 usable" in capsys.readouterr().err
    with pytest.raises(SeizurelabError, match="Too few seizures"):
        build(folder, onsets={})


@pytest.mark.parametrize(("spans", "message"), [([], "no seizure"), ([(9000, 5)], "ends at 240")])
def test_events_that_do_not_fit_are_refused(rat, spans, message):
    with pytest.raises(SeizurelabError, match=message):
        survey(rat(spans), None)


def test_the_wrong_channel_is_named(rat, build):
    with pytest.raises(SeizurelabError, match="Fp9"):
        build(rat([(50, 5)]), channels=["Fp9"])


def test_bids_subjects_are_the_groups_at_one_rate(tmp_path, write_edf, build, monkeypatch):
    monkeypatch.setattr(continuous, "_VALUES_PER_READ", 1000)
    for subject, rate in enumerate([100, 256, 100]):
        for run in (1, 2):
            stem = tmp_path / f"bids/sub-{subject}/eeg/sub-{subject}_task-x_run-{run}"
            wave = (20 + subject + run / 2) * np.sin(7 * np.arange(60 * rate)[None] / rate)
            write_edf(stem.with_name(f"{stem.name}_eeg.edf"), rate=rate, samples=wave)
            write_events(stem.with_name(f"{stem.name}_events.tsv"), [(20, 9)] * (run - 1))
    with pytest.warns(SeizurelabWarning, match="resampled"):
        dataset, splits = build(tmp_path / "bids", window_seconds=2)
    assert splits.group.tolist() == [row // 60 for row in range(180)]
    joined = np.hstack([dataset.signals[row][0] for row in range(60, 90)])
    assert np.abs(joined - 21.5 * np.sin(7 * np.arange(6000) / 100)).max() < 0.5


def test_a_chb_mit_summary_labels_its_recordings(tmp_path, write_edf, build):
    summary = ""
    for name in ("chb02_01.edf", "chb02_02.edf"):
        write_edf(tmp_path / "chb02" / name, seconds=40)
        summary += (
            f"File Name: {name}\nNumber of Seizures in File: 1\n"
            "Seizure Start Time: 10 seconds\nSeizure End Time: 14 seconds\n\n"
        )
    (tmp_path / "chb02" / "chb02-summary.txt").write_text(summary)
    dataset, _ = build(tmp_path / "chb02")
    assert [r.start for r in dataset.records if r.label == "seizure"] == [10, 11, 12, 13] * 2


def test_no_window_crosses_a_gap(tmp_path, build):
    from edfio import Edf, EdfSignal

    samples = np.random.default_rng(0).normal(0, 20, 40 * RATE)
    content = Edf([EdfSignal(samples, RATE, label="Cz")], annotations=[]).to_bytes()
    for second in range(15, 40):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    (tmp_path / "gap").mkdir()
    (tmp_path / "gap" / "a.edf").write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    write_events(tmp_path / "gap" / "a_events.tsv", [(4, 2), (81, 2)])
    dataset, _ = build(tmp_path / "gap", window_seconds=2)
    assert [r.start for r in dataset.records] == [*range(0, 14, 2), *range(65, 89, 2)]
    assert [r.start for r in dataset.records if r.label == "seizure"] == [4, 81]
