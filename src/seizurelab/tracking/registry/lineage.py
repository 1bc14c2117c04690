"""Which label files changed between one version and the one before."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from seizurelab.files import read_csv
from seizurelab.tracking.registry.card import as_text
from seizurelab.tracking.registry.versions import Version
from seizurelab.tracking.store.connection import Store

# In a version's folder: a row for each recording, with `recording`, `label_file` and `digest`.
LABELS = "labels.csv"
CHANGES = "label_changes.csv"
_MOST_NAMED = 10

Labels = list[dict[str, str]]


@dataclass(frozen=True)
class LabelChanges:
    # The number of the version before.
    since: int
    # `change` (added, changed or removed), `recording` and `label_file`.
    rows: list[dict[str, str]]

    def summary(self) -> str:
        """One line, for the version's tag."""
        if not self.rows:
            return f"none since version {self.since}"
        return f"since version {self.since}: " + ", ".join(self._named())

    def section(self) -> str:
        """Markdown, for the version's description."""
        if not self.rows:
            return f"## Labels\n\nThe labels are those of version {self.since}.\n\n"
        items = "\n".join(f"- {as_text(each)}" for each in self._named())
        return f"## Labels\n\nAgainst version {self.since}:\n\n{items}\n\n"

    def _named(self) -> list[str]:
        named = []
        for row in self.rows[:_MOST_NAMED]:
            named.append(f"{row['label_file'] or row['recording']} ({row['change']})")
        if len(self.rows) > _MOST_NAMED:
            named.append(f"and {len(self.rows) - _MOST_NAMED} more in the run's {CHANGES}")
        return named


def label_changes(
    store: Store, name: str, earlier: list[Version], family: str, labels: Labels
) -> LabelChanges | None:
    """Compare with the family's last version among `earlier`, or else the last of any family.

    None means that there is nothing to compare with.
    """
    candidates = [version for version in earlier if version.family == family] or earlier
    if not labels or not candidates:
        return None
    before = _stored_labels(store, name, candidates[-1])
    if before is None:
        return None
    return LabelChanges(candidates[-1].number, _compare(before, labels))


def _compare(before: Labels, after: Labels) -> list[dict[str, str]]:
    old = {row["recording"]: row for row in before}
    new = {row["recording"]: row for row in after}
    changes = []
    for recording, row in sorted({**old, **new}.items()):
        if recording not in old:
            change = "added"
        elif recording not in new:
            change = "removed"
        elif old[recording]["digest"] != row["digest"]:
            change = "changed"
        else:
            continue
        changes.append({"change": change, "recording": recording, "label_file": row["label_file"]})
    return changes


def _stored_labels(store: Store, name: str, version: Version) -> Labels | None:
    from mlflow.artifacts import download_artifacts, list_artifacts

    uri = store.client.get_model_version_download_uri(name, str(version.number))
    files = list_artifacts(uri, tracking_uri=store.uri)
    if LABELS not in [Path(file.path).name for file in files]:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = download_artifacts(f"{uri}/{LABELS}", dst_path=folder, tracking_uri=store.uri)
        return read_csv(Path(path))
