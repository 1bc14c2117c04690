"""What the survey still calls, until it describes cohorts itself."""

from seizurelab.datasets.cohort.onsets import MIN_ONSETS, Onset, _find_onsets
from seizurelab.datasets.harmonise import Harmonised
from seizurelab.datasets.tasks import BACKGROUND, SEIZURE
from seizurelab.settings import Onsets

__all__ = ["BACKGROUND", "MIN_ONSETS", "SEIZURE"]
DEFAULT_WINDOW_SECONDS = 1.0


def check_events(files: Harmonised) -> None:
    """`describe_cohort` checks them."""


def find_onsets(files: Harmonised, settings: Onsets) -> list[list[Onset]]:
    return [_find_onsets(files, settings)[0]]
