"""Turn the raw files into one data set with one rate and one set of channels."""

from seizurelab.console import say
from seizurelab.datasets.raw import prepare
from seizurelab.datasets.store import Dataset
from seizurelab.files import atomic_folder
from seizurelab.settings import Settings
from seizurelab.workspace import Workspace


def run(workspace: Workspace, settings: Settings) -> None:
    with atomic_folder(workspace.prepared) as folder:
        prepare(workspace.raw, settings.data, folder)
    dataset = Dataset.open(workspace.prepared)
    info = dataset.info
    say(
        f"{info.name}: {len(dataset.records):,} records, {len(info.channels)} channel(s) "
        f"at {info.sampling_rate:g} Hz."
    )
