import pytest

from tests.review.made import write_edf, write_spans


@pytest.fixture
def folder(tmp_path):
    """Two recordings under eeg/, with three events and one under detected/."""
    write_edf(tmp_path / "eeg/p1/night.edf", rhythms=[(20, 40)])
    write_edf(tmp_path / "eeg/p2/night.edf", seed=1)
    write_spans(tmp_path / "detected/p1/night_events.tsv", (18, 40), (60, 70), (90, 100))
    write_spans(tmp_path / "detected/p2/night_events.tsv", (50, 55))
    return tmp_path
