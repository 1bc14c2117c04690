"""Band-power and shape features, classified by extra trees, an SVM or logistic regression."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seizurelab.errors import TrainingError
from seizurelab.models import tabular
from seizurelab.models.base import Classifier, State
from seizurelab.preprocessing.features import basic_features, waveform_features
from seizurelab.preprocessing.records import Records

_SEGMENT_SECONDS = 2
_MIN_SAMPLES = 16


@dataclass(kw_only=True)
class Spectral(Classifier):
    preload = ("sklearn.ensemble", "sklearn.svm", "scipy.fft")

    features: Literal["basic", "rich"] = "rich"
    classifier: Literal["extra-trees", "svm", "logistic"] = "extra-trees"
    trees: int = 200
    max_features: float = 0.2
    min_leaf: int = 1
    c: float = 10.0
    gamma: float = 0.5

    def min_samples(self) -> int:
        return int(self.state_["segments"][-1])

    def probe(self, X: Records) -> dict[str, np.ndarray]:
        rows = _features(X.as_input(self.input), *self.state_["segments"].tolist())
        standardised = tabular.standardise(rows, self.state_)
        return {"features": standardised, "probabilities": self.predict_proba(X)}

    def _fit(self, X: Records, y: np.ndarray) -> State:
        shortest = int(X.lengths.min())
        if shortest < _MIN_SAMPLES:
            raise TrainingError(f"Records of {shortest} samples are too short for a spectrum.")
        segment = 2 ** round(np.log2(_SEGMENT_SECONDS * X.sampling_rate))
        segment = max(_MIN_SAMPLES, min(segment, shortest))
        # Rich features add a longer segment, which resolves the slowest waves.
        segments = [segment, min(4 * segment, shortest)][: 2 if self.features == "rich" else 1]
        rows = _features(X, *segments)
        scaler = tabular.fit_scaler(rows)
        rows, seed = tabular.standardise(rows, scaler), self.random_state
        if self.classifier == "svm":
            fitted = tabular.fit_svm(rows, y, self.c, self.gamma, True, seed)
        elif self.classifier == "logistic":
            fitted = tabular.fit_logistic(rows, y, self.c, True)
        else:
            trees = self.scaled(self.trees)
            fitted = tabular.fit_trees(rows, y, trees, self.max_features, self.min_leaf, seed)
        return {"segments": np.array(segments), **scaler, **fitted}

    def _predict(self, X: Records) -> np.ndarray:
        predict = {
            "extra-trees": tabular.predict_trees,
            "svm": tabular.predict_svm,
            "logistic": tabular.predict_logistic,
        }[self.classifier]
        rows = _features(X, *self.state_["segments"].tolist())
        return predict(tabular.standardise(rows, self.state_), self.state_)


def _features(X: Records, segment: int, long_segment: int | None = None) -> np.ndarray:
    sets = [X.features(("basic", segment), lambda x: basic_features(x, X.sampling_rate, segment))]
    if long_segment is not None:
        key = ("waveform", long_segment)
        sets.append(X.features(key, lambda x: waveform_features(x, long_segment)))
    return np.concatenate(sets, axis=-1).reshape(len(X), -1)


FAMILY = Spectral
