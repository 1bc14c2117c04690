"""Where a workspace keeps things."""

from dataclasses import dataclass
from pathlib import Path

from seizurelab.errors import SeizurelabError


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def find(cls, start: Path | None = None) -> "Workspace":
        """The workspace at or above `start`, which defaults to the working folder."""
        start = (start or Path.cwd()).resolve()
        for folder in (start, *start.parents):
            if (folder / "params.yaml").is_file() and (folder / "dvc.yaml").is_file():
                return cls(folder)
        raise SeizurelabError(
            f"{start} is not in a seizurelab workspace. "
            "Change to one, or make one with `seizurelab init DIR`."
        )

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def stamps(self) -> Path:
        """Fingerprints of code and source data, which tell DVC when to rerun a stage."""
        return self.root / "data" / "stamps"

    @property
    def raw(self) -> Path:
        return self.root / "data" / "raw"

    @property
    def prepared(self) -> Path:
        return self.root / "data" / "prepared"

    @property
    def preprocessed(self) -> Path:
        return self.root / "data" / "preprocessed"

    @property
    def envelopes(self) -> Path:
        return self.root / "data" / "envelopes"

    @property
    def splits(self) -> Path:
        return self.root / "data" / "splits.csv"

    @property
    def ensembles(self) -> Path:
        return self.root / "ensembles"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def scratch(self) -> Path:
        """Local state that neither git nor DVC tracks."""
        return self.root / ".seizurelab"

    def study(self, task: str, model: str) -> Path:
        if model == "ensemble":
            return self.ensembles / task
        return self.root / "results" / task / model
