"""A detector: a saved model that scores windows of conditioned signal, whatever the channels."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seizurelab.inference.predicting import Predictor
from seizurelab.models.base import Classifier
from seizurelab.models.channel_pooling import by_window, channel_log_odds, pool_channels
from seizurelab.models.saved import SavedModel
from seizurelab.preprocessing.continuous import Conditioning, condition
from seizurelab.preprocessing.records import Records

KIND = "detector"


@dataclass(frozen=True)
class Windowing:
    """How conditioned signal is cut for a detector. `length` and `hop` are in samples."""

    sampling_rate: float
    length: int
    hop: int
    # Whether each channel of each window is scaled to unit variance.
    unit_variance: bool = False
    # GP-PAD's time-scale, for a family whose input is the carrier.
    envelope_seconds: float | None = None

    @property
    def seconds(self) -> float:
        """The length of a window."""
        return self.length / self.sampling_rate

    def cut(self, samples: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The windows that begin at `starts` in (channels, samples), without their bad channels.

        Returns the good channels as (n, 1, length), window after window, and which they are as
        (windows, channels). A channel is bad in a window where any sample is NaN or all are equal.
        """
        windows = sliding_window_view(samples, self.length, axis=1).transpose(1, 0, 2)[starts]
        usable = windows.max(axis=2) > windows.min(axis=2)
        channels = windows[usable][:, None, :]
        if self.unit_variance:
            channels /= channels.std(axis=2, keepdims=True)
        return channels, usable

    def as_records(self, channels: np.ndarray) -> Records:
        """What a family takes, from (n, 1, length)."""
        return Records.of(channels, self.sampling_rate, envelope_seconds=self.envelope_seconds)

    def log_odds(
        self, estimators: list[Classifier], samples: np.ndarray, starts: np.ndarray
    ) -> list[np.ndarray]:
        """Each estimator's log odds of a seizure as (windows, channels), NaN for bad channels."""
        channels, usable = self.cut(samples, starts)
        if not usable.any():
            return [np.full(usable.shape, np.nan) for _ in estimators]
        records = self.as_records(channels)
        return [by_window(channel_log_odds(each, records), usable) for each in estimators]


@dataclass(frozen=True)
class Detector:
    """What scanning needs of a saved model of the kind `detector`."""

    saved: SavedModel
    conditioning: Conditioning
    # The value of `data.montage` for other recordings.
    montage: str
    windowing: Windowing
    # Added to the weighted log odds of the members, which calibrates them.
    offset: float

    @classmethod
    def of(cls, saved: SavedModel) -> "Detector | None":
        """The detector in a saved model, or None if that classifies whole records."""
        return cls.open(saved) if saved.info.kind == KIND else None

    @classmethod
    def open(cls, saved: SavedModel) -> "Detector":
        """The detector in a saved model of that kind."""
        stored = saved.info.detector
        return cls(
            saved,
            Conditioning(**stored["conditioning"]),
            stored["montage"],
            Windowing(**stored["windowing"]),
            stored["offset"],
        )

    @property
    def window_seconds(self) -> float:
        """The length of a window."""
        return self.windowing.seconds

    @property
    def hop_seconds(self) -> float:
        """The step between windows for which the threshold was chosen."""
        return self.windowing.hop / self.windowing.sampling_rate

    @property
    def channel(self) -> str | None:
        """The name of the only channel that the model was trained on, if there was only one."""
        channels = self.saved.info.channels
        return channels[0] if len(channels) == 1 else None

    def score(self, samples: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Score the windows that begin at `starts` in conditioned (channels, samples).

        Returns each window's probability of a seizure, and each channel's own as (windows,
        channels). A bad channel is NaN, and so is a window with no other.
        """
        members = self.saved.members
        opinions = self.windowing.log_odds([each.estimator for each in members], samples, starts)
        weights = np.array([each.weight for each in members])
        of_windows = weights @ np.array([pool_channels(each) for each in opinions])
        of_channels = np.tensordot(weights, opinions, axes=1)
        return to_probability(of_windows + self.offset), to_probability(of_channels + self.offset)


def open_model(saved: SavedModel) -> Predictor:
    """The detector as `load_model` gives it."""
    # That module builds on this one.
    from seizurelab.detection.predicting import DetectorPredictor

    Detector.open(saved)  # So that a damaged description fails at once.
    return DetectorPredictor(saved)


def probe(saved: SavedModel, signals: np.ndarray) -> dict[str, np.ndarray]:
    """What the detector computes from raw (records, channels, samples), a row for each record."""
    detector = Detector.open(saved)
    first_window = np.array([0])
    first_channels, scores = [], []
    for record in signals:
        conditioned = condition(record, saved.info.sampling_rate, detector.conditioning)
        first_channels.append(detector.windowing.cut(conditioned, first_window)[0][0])
        scores.append(detector.score(conditioned, first_window)[0])
    answers = saved.probe_members(detector.windowing.as_records(np.stack(first_channels)))
    return answers | {"pooled probabilities": np.array(scores)}


def to_probability(log_odds: np.ndarray) -> np.ndarray:
    """The logistic function, in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
