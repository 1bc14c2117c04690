"""Labelled clips: class folders, manifests, and the two Kaggle contests."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from seizurelab.console import progress
from seizurelab.datasets.records.harmonise import Harmonised
from seizurelab.datasets.records.writing import Record
from seizurelab.datasets.store import RecordInfo
from seizurelab.errors import SeizurelabError


def kaggle_blocks(files: Harmonised) -> dict[int, str]:
    """Each clip's seizure or hour. Clips that say neither are consecutive, and cut into blocks."""
    series = defaultdict(list)
    for index, item in enumerate(files.items):
        series[item.subject, item.label].append(index)
    blocks = {}
    for (subject, label), indexes in series.items():
        extras = [files.headers[index].extras for index in indexes]
        for index, number in zip(indexes, _block_numbers(extras, files.data.blocks), strict=True):
            blocks[index] = f"{subject}-{label}-{number + 1}"
    return blocks


def _block_numbers(extras: list[dict[str, float]], n_blocks: int) -> np.ndarray:
    # A clip's place in its hour, or in its seizure. A new one begins where that does not rise.
    for key in ("sequence", "latency"):
        if all(key in extra for extra in extras):
            places = np.array([extra[key] for extra in extras])
            beginnings = 1 + np.flatnonzero(places[1:] <= places[:-1])
            return np.searchsorted(beginnings, np.arange(len(extras)), side="right")
    return np.arange(len(extras)) * n_blocks // len(extras)


def read_clips(files: Harmonised, blocks: dict[int, str]) -> Iterator[Record]:
    """Each file as one record. `blocks` names the block of those files that have one."""
    for index, item in enumerate(progress(files.items, "Reading clips")):
        segment, *after_gaps = files.headers[index].segments
        signal = files.read(index, segment, 0, files.length(index, segment))
        if after_gaps or not np.isfinite(signal).all():
            raise SeizurelabError(
                f"{item.name} has {'gaps' if after_gaps else 'missing or infinite samples'}. "
                "Cut the clip to its whole part, or remove it."
            )
        yield RecordInfo(item.name, item.label, item.subject, block=blocks.get(index, "")), signal
