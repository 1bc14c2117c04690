import pytest

from tests.detection.made import train_detector
from tests.inference.conftest import command, exported, one_channel  # noqa: F401


@pytest.fixture(scope="session")
def detector():
    return train_detector()


@pytest.fixture(scope="session")
def detector_folder(detector, tmp_path_factory):
    folder = tmp_path_factory.mktemp("detector") / "model"
    detector.save(folder)
    return folder


@pytest.fixture(params=["detector", "record classifier"])
def either(request, detector, one_channel):  # noqa: F811
    return detector if request.param == "detector" else one_channel.saved
