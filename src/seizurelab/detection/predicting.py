"""`predict` for a detector: the mean probability of a record's windows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seizurelab.detection.views import View, view_of
from seizurelab.detection.windowing import Batch
from seizurelab.inference.inputs import Reader, naming
from seizurelab.inference.predicting import Findings, Predictor
from seizurelab.preprocessing.continuous import read_segment
from seizurelab.recordings import RecordingSource


class DetectorPredictor(Predictor):
    """A detector as `load_model` gives it. It takes any channels, in any order."""

    def _examine(self, x: Any, reader: Reader) -> list[Findings]:
        records = []
        is_seizure = np.array(self.info.classes) == self.info.positive
        for name, recording in reader.each(x):
            with naming(name):
                view = view_of(self.saved, recording, hop_seconds=None)
                view.check_length()
            record = Findings(name)
            for batch in _batches(view, recording):
                scored = view.score(batch)
                scored.tally()
                seizure = scored.probabilities[:, None]
                record.probabilities.append(np.where(is_seizure, seizure, 1 - seizure))
            record.amplitude, record.notes = view.amplitude, view.notes()
            records.append(record)
        return records


def _batches(view: View, recording: RecordingSource) -> Iterator[Batch]:
    for segment in recording.segments:
        for samples in read_segment(recording, segment):
            yield from view.push(samples)
        yield from view.end_stretch()
