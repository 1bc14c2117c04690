import socket
import sqlite3
import sys
from contextlib import closing

import pytest

from seizurelab.errors import SeizurelabWarning
from seizurelab.tracking import live
from seizurelab.tracking.direct import DirectRun
from seizurelab.tracking.live import LiveStudy
from seizurelab.tracking.runs.writing import StudyRun, close_abandoned
from seizurelab.tracking.store.connection import open_store
from seizurelab.workspace import Workspace
from tests.support import run
from tests.tracking import made
from tests.tracking.made import TRIALS, header, runs, track

pytestmark = pytest.mark.filterwarnings("error::seizurelab.errors.SeizurelabWarning")
REPOSITORY = made.__file__.rsplit("tests", 1)[0]
TRACK = "import sys, pathlib; from tests.tracking.made import track; track(pathlib.Path.cwd(), 'b')"


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    root = tmp_path_factory.mktemp("tracked")
    track(root)
    return root


@pytest.fixture
def root(tracked, tmp_path):
    """A workspace whose store holds the study `first`."""
    root = made.copy(tracked, tmp_path / "my lab é")
    made.client(root)
    return root


def of_study(root, study):
    return runs(root, f"tags.`seizurelab.study` = '{study}'")


def test_every_trial_is_a_child_with_its_scores_curves_and_cause(root):
    parent, complete, pruned, failed = runs(root)
    assert [each.info.status for each in runs(root)] == ["FINISHED", "FINISHED", "KILLED", "FAILED"]
    for child in (complete, pruned, failed):
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert failed.data.tags["cause"] == "The loss is NaN."
    assert pruned.data.tags["state"] == "pruned"
    assert parent.data.params == complete.data.params == {"rate": "0.1"}
    assert complete.info.end_time - complete.info.start_time == 2000
    history = made.client(root).get_metric_history
    assert [point.value for point in history(complete.info.run_id, "fold_score")] == [0.7, 0.9]
    assert [point.value for point in history(complete.info.run_id, "loss")] == [3, 1]
    expected = {"task": "toy", "family": "cnn", "split": "grouped", "seed": "7"}
    expected |= {"git_commit": "abc123", "dvc_prepared": "f00d.dir", "simulated": "true"}
    for each in runs(root):
        assert expected.items() <= each.data.tags.items()
        assert "mlflow.user" not in each.data.tags and "my lab" not in str(each.data.tags)


def test_the_direct_path_skips_the_import_and_writes_what_mlflow_would(root):
    script = TRACK + "; assert 'mlflow' not in sys.modules"
    run(root, sys.executable, "-c", script, env={"PYTHONPATH": REPOSITORY})

    def content(each):
        history = made.client(root).get_metric_history
        own = ("seizurelab.study", "seizurelab.workspace", "mlflow.parentRunId")
        info = {k: v for k, v in each.info if k not in ("run_id", "start_time", "end_time")}
        info["artifact_uri"] = info["artifact_uri"].replace(each.info.run_id, "")
        curves = {
            name: [(point.step, point.value) for point in history(each.info.run_id, name)]
            for name in each.data.metrics
        }
        tags = {name: name in own or value for name, value in each.data.tags.items()}
        return info, tags, each.data.params, each.data.metrics, curves

    direct, through_mlflow = of_study(root, "b"), of_study(root, "first")
    assert len(direct) == 4
    assert list(map(content, direct)) == list(map(content, through_mlflow))


def test_an_unfamiliar_table_layout_is_left_to_mlflow(root):
    with closing(sqlite3.connect(root / "mlflow.db")) as connection:
        connection.execute("ALTER TABLE metrics ADD COLUMN novelty")
    assert DirectRun.start(Workspace(root), header("b")) is None
    track(root, "b")
    assert len(of_study(root, "b")) == 4


def test_replaying_a_finished_study_changes_nothing(root):
    before = made.dump(root)
    track(root)
    assert made.dump(root) == before


def crash(root, study):
    """Leave a study open, with one whole trial and one that was only created."""
    with open_store(Workspace(root)) as store:
        experiment = store.experiment("simulated-toy")
        study_run = StudyRun(store, experiment, header(study), [])
        study_run.add(TRIALS[0])
        study_run.add(TRIALS[1])
        store.client.update_run(of_study(root, study)[2].info.run_id, "RUNNING")


def test_a_resumed_study_is_completed_and_not_doubled(root):
    crash(root, "b")
    track(root, "b")
    resumed = of_study(root, "b")
    assert [each.data.tags["state"] for each in resumed[1:]] == ["complete", "pruned", "failed"]
    assert [each.info.status for each in resumed] == ["FINISHED", "FINISHED", "KILLED", "FAILED"]
    assert len(made.client(root).get_metric_history(resumed[2].info.run_id, "fold_score")) == 1


def test_a_study_with_new_settings_closes_the_interrupted_one(root):
    crash(root, "old")
    track(root, "new")
    assert not runs(root, "attributes.status = 'RUNNING'")
    assert of_study(root, "old")[0].data.tags["state"] == "interrupted"
    assert len(of_study(root, "new")) == 4


def test_another_workspaces_live_runs_are_left_alone(root, tmp_path, monkeypatch):
    colleague = made.copy(root, tmp_path / "colleague")
    with open_store(Workspace(root)) as store:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", store.uri)
    crash(colleague, "b")
    track(root, "b")
    assert len(runs(root, "attributes.status = 'RUNNING'")) == 2
    with open_store(Workspace(colleague.rename(tmp_path / "moved"))) as store:
        close_abandoned(store)
    assert not runs(root, "attributes.status = 'RUNNING'")


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [
        (KeyboardInterrupt(), "KILLED", None),
        (OSError("No space: '/home/a user/lab/x.npz'"), "FAILED", "No space: 'x.npz'"),
    ],
)
def test_a_study_that_stops_is_closed_with_its_cause(root, error, status, cause):
    with pytest.raises(type(error)), LiveStudy(Workspace(root), header("b")):
        raise error
    (parent,) = of_study(root, "b")
    assert (parent.info.status, parent.data.tags.get("cause")) == (status, cause)


@pytest.mark.parametrize("scheme", ["http", "postgresql+psycopg2"])
def test_a_dead_server_gives_one_warning_without_the_password(tmp_path, monkeypatch, capfd, scheme):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"{scheme}://me:hush%21hush@127.0.0.1:{closed.getsockname()[1]}/lab"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        with pytest.warns(SeizurelabWarning, match="does not answer") as caught:
            track(tmp_path)
    assert [each.category for each in caught].count(SeizurelabWarning) == 1
    assert "hush" not in str([each.message for each in caught]) + "".join(capfd.readouterr())


def test_a_silent_server_does_not_hold_up_the_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "PATIENCE_SECONDS", 0.3)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.warns(SeizurelabWarning, match="locked or does not answer"):
            track(tmp_path)


def test_a_locked_store_gives_a_warning(root):
    with closing(sqlite3.connect(root / "mlflow.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.warns(SeizurelabWarning, match="locked"):
            track(root, "b")


def test_a_kill_during_the_creation_of_the_store_does_no_harm(tmp_path):
    log, script = tmp_path / "log", [sys.executable, "-c", TRACK]
    with made.started(tmp_path, script, log, PYTHONPATH=REPOSITORY) as process:

        def migrating():
            assert process.poll() is None, log.read_text()
            return any(path.stat().st_size > 100_000 for path in tmp_path.glob(".*mlflow.db"))

        made.wait_until(migrating)
    assert not (tmp_path / "mlflow.db").exists()
    track(tmp_path)
    assert len(runs(tmp_path)) == 4
    assert not list(tmp_path.glob(".partial-*"))
