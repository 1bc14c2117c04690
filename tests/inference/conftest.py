import pytest

from seizurelab.cli.main import main
from seizurelab.inference.predicting import Predictor
from tests.inference.made import train


@pytest.fixture(scope="session")
def one_channel():
    return Predictor(train())


@pytest.fixture(scope="session")
def montage():
    return Predictor(train(["Fp1", "T7", "O2"]))


@pytest.fixture
def exported(one_channel, tmp_path):
    one_channel.saved.save(tmp_path / "my modèle")
    return tmp_path / "my modèle"


@pytest.fixture
def command(capsys):
    """Runs the CLI; gives its exit code, standard output and standard error."""

    def call(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call
