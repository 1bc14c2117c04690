import json
import shutil
from contextlib import chdir
from dataclasses import replace

import pytest

from seizurelab.search.study import Study
from seizurelab.serving.packaging import read_info
from seizurelab.tracking.registry.promotion import challenge
from seizurelab.tracking.registry.versions import Version, model_folder
from tests.support import set_params
from tests.tracking import made
from tests.tracking.made import command

NAME = "simulated-binary"


def version(number, score, loss=0.5, comparison="same", accuracy="0"):
    tags = {"accuracy": accuracy}
    return Version(number, str(number), "cnn", comparison, score, loss, tags, "")


@pytest.mark.parametrize(
    ("rival", "margin", "wins"),
    [
        (version(2, 0.81), 0, True),
        (version(2, 0.81), 0.02, False),
        (version(2, 0.83), 0.02, True),
        (version(2, 0.8, loss=0.4), 0, True),
        (version(2, 0.8, loss=0.4), 0.02, False),
        (version(2, 0.8), 0, False),
        (version(2, 0.79, loss=0.1, accuracy="1"), 0, False),
        (version(2, 0.99, comparison="other"), 0, False),
    ],
)
def test_the_rule(rival, margin, wins):
    champion = version(1, 0.8)
    outcome = challenge(champion, [champion, rival], "same", margin)
    assert (outcome and outcome[0]) == (rival if wins else None)


def retrain(root, family, study_id, score, comparison=None):
    """Stand in for a new search that reached `score`."""
    folder = root / "results/binary" / family
    study = Study.load(folder)
    header = replace(study.header, id=study_id, comparison=comparison or study.header.comparison)
    Study(header, [replace(study.final, cv_score=score)], study.trials).save(folder)


@pytest.fixture
def root(published):
    set_params(published, **{"run.tasks": ["binary"]})
    return published


def publish(root):
    assert command(root, "stage", "publish") == 0
    return champion(root)


def champion(root):
    return made.client(root).get_model_version_by_alias(NAME, "champion").tags["seizurelab.study"]


def history(root, capsys):
    capsys.readouterr()
    assert command(root, "promote", NAME, "--history", "--format", "json") == 0
    return json.loads(capsys.readouterr().out)


def test_the_margin_guards_the_title(root, capsys):
    first = champion(root)
    set_params(root, promotion_margin=1.5)
    retrain(root, "ar", "slightly better", 1.1)
    assert publish(root) == first
    retrain(root, "ar", "far better", 3)
    assert publish(root) == "far better"
    assert "by more than 1.5" in history(root, capsys)[-1]["reason"]


def test_changed_data_starts_a_new_comparison(root, capsys):
    shutil.rmtree(root / "ensembles/binary")
    summary = root / "reports/tasks/binary.json"
    summary.write_text(json.dumps({**json.loads(summary.read_text()), "champion": "ar"}))
    set_params(root, **{"run.models": ["ar"]})
    retrain(root, "ar", "worse, on new data", 0.1, comparison="new")
    assert publish(root) == "worse, on new data"
    assert "new comparison" in history(root, capsys)[-1]["reason"]


def test_a_manual_choice_holds_until_it_is_released(root, capsys):
    first = champion(root)
    assert command(root, "promote", NAME, "cnn", "--reason", "it's the smallest") == 0
    chosen = champion(root)
    retrain(root, "ar", "better", 2)
    assert publish(root) == chosen != first
    assert "chosen by hand" in capsys.readouterr().out
    assert command(root, "promote", NAME, "--release") == 0
    assert champion(root) == publish(root) == "better"
    moves = history(root, capsys)
    assert [move["kind"] for move in moves] == ["rule", "hand", "release"]
    assert moves[1]["reason"] == "it's the smallest"


def test_each_rollback_goes_further_back(root, capsys):
    champions = [champion(root)]
    for score in (2, 3):
        retrain(root, "ar", f"score {score}", score)
        champions.append(publish(root))
    for expected in champions[1::-1]:
        assert command(root, "promote", NAME, "--rollback") == 0
        assert champion(root) == publish(root) == expected
    assert command(root, "promote", NAME, "--rollback") == 1
    assert "no earlier champion" in capsys.readouterr().err


def test_a_choice_of_an_old_version_survives_the_loss_of_the_store(root, tmp_path):
    assert command(root, "promote", NAME, "ar") == 0
    chosen = champion(root)
    retrain(root, "ar", "newer", 2)
    bare = made.copy(root, tmp_path / "bare")
    (bare / "mlflow.db").unlink()
    assert publish(bare) == chosen
    with chdir(bare):
        assert read_info(model_folder(NAME)).provenance["study"] == chosen


def test_a_choice_reaches_a_colleague_through_the_file(root, tmp_path, capsys):
    colleague = made.copy(root, tmp_path / "colleague")
    assert command(root, "promote", NAME, "cnn") == 0
    shutil.copy(root / "promotions.json", colleague)
    assert publish(colleague) == champion(root)

    retrain(root, "ar", "only here", 0.1)
    publish(root)
    assert command(root, "promote", NAME, "ar") == 0
    shutil.copy(root / "promotions.json", colleague)
    assert publish(colleague) != "only here"
    assert "is not in this store" in capsys.readouterr().err
    retrain(colleague, "ar", "only here", 0.1)
    assert publish(colleague) == "only here"


def test_an_alias_moved_in_mlflow_counts_as_a_manual_choice(root, capsys):
    client = made.client(root)
    cnn = client.get_model_version_by_alias(NAME, "cnn")
    client.set_registered_model_alias(NAME, "champion", cnn.version)
    assert publish(root) == cnn.tags["seizurelab.study"]
    assert history(root, capsys)[-1]["reason"] == "the alias was moved in MLflow"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulated-binar", "1"], "Did you mean"),
        ([NAME, "cnm"], "Did you mean 'cnn'"),
        ([NAME, "--release"], "no manual choice"),
    ],
)
def test_mistakes(published, capsys, arguments, message):
    assert command(published, "promote", *arguments) == 1
    assert message in capsys.readouterr().err
