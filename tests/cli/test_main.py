import sys

import pytest

from seizurelab.cli.main import COMMANDS, main
from tests.support import run


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"usage: seizurelab {command}" in capsys.readouterr().out


def test_help_imports_nothing_heavy(tmp_path):
    imports = run(tmp_path, sys.executable, "-X", "importtime", "-m", "seizurelab", "--help").stderr
    assert "seizurelab.cli.main" in imports
    assert not [name for name in ("numpy", "pydantic", "mlflow", "torch") if name in imports]


def test_init_never_overwrites_a_workspace(tmp_path, capsys):
    (tmp_path / "params.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "already has a params.yaml" in capsys.readouterr().err
    assert (tmp_path / "params.yaml").read_text() == "mine"


def test_init_leaves_nothing_behind_for_a_missing_data_set(tmp_path, capsys):
    assert main(["init", str(tmp_path / "lab"), "--dataset", str(tmp_path / "absent")]) == 1
    assert "absent" in capsys.readouterr().err
    assert not (tmp_path / "lab").exists()


def test_a_stage_outside_a_workspace_names_the_cure(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["stage", "check"]) == 1
    assert "seizurelab init" in capsys.readouterr().err


def test_a_command_leaves_blas_one_thread(tmp_path):
    script = (
        "from seizurelab.cli.main import main; main(['inspect', 'absent.edf']);"
        "import scipy.linalg, threadpoolctl;"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    assert run(tmp_path, sys.executable, "-c", script).stdout == "{1}\n"
