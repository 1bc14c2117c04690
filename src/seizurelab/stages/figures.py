"""Stage `figures`: draws each label's signals before and after GP-PAD."""

from seizurelab.datasets.store import Dataset, SignalStore
from seizurelab.files import atomic_folder
from seizurelab.reports.signal_figures import draw_signal_figures
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    dataset = Dataset.open(workspace.preprocessed)
    envelopes = SignalStore.open(workspace.envelopes) if settings.preprocessing.demodulate else None
    with atomic_folder(workspace.reports / "figures") as folder:
        draw_signal_figures(dataset, envelopes, folder, settings.seed)
