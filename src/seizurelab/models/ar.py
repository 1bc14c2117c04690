"""Autoregressive coefficients, classified by a multilayer perceptron (Wang, Li and Gong)."""

import warnings
from dataclasses import dataclass

import numpy as np

from seizurelab.errors import TrainingError
from seizurelab.models.base import Classifier, State, balanced_weights, softmax
from seizurelab.preprocessing.autoregression import SAMPLES_PER_LAG, fit_autoregression
from seizurelab.preprocessing.records import Records

# A high lag that few training records use has almost no spread, so others can land far out.
_FARTHEST = 6.0
_LEAST_SPREAD = 1e-9
_LARGEST_BATCH = 512


@dataclass(kw_only=True)
class AutoregressiveClassifier(Classifier):
    """BIC picks each record's order up to `max_order`; the missing coefficients are zeros."""

    preload = ("sklearn.neural_network",)

    max_order: int = 40
    # Coefficients ignore amplitude. This adds the log innovation variance; the paper does not.
    use_variance: bool = False
    hidden_size: int = 64
    l2: float = 0.1
    learning_rate: float = 0.01
    epochs: int = 150

    def min_samples(self) -> int:
        """Enough for the highest order that every training record allowed."""
        return SAMPLES_PER_LAG * int(self.state_["order"])

    def _fit(self, X: Records, y: np.ndarray) -> State:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        if min(self.max_order, self.hidden_size) < 1:
            raise TrainingError("max_order and hidden_size must be at least 1.")
        order = min(self.max_order, X.lengths.min() // SAMPLES_PER_LAG)
        if order < 1:
            raise TrainingError(
                f"A record has {X.lengths.min()} samples, and autoregression needs "
                f"{SAMPLES_PER_LAG}. Use longer records."
            )
        features = self._features(X)
        spread = features.std(axis=0)
        varies = spread > _LEAST_SPREAD
        if not varies.any():
            raise TrainingError("Every record has the same AR model. Check for flat signals.")
        # A feature that never varied in training is ignored, as nothing was learned of it.
        gain = np.where(varies, 1 / np.maximum(spread, _LEAST_SPREAD), 0)
        state = {"mean": features.mean(axis=0), "gain": gain}
        network = MLPClassifier(
            (self.hidden_size,),
            alpha=self.l2,
            batch_size=min(len(y), _LARGEST_BATCH),
            learning_rate_init=self.learning_rate,
            max_iter=self.scaled(self.epochs),
            random_state=self.random_state,
        )
        with warnings.catch_warnings():
            # The number of epochs is a budget, so reaching it is no fault.
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(_standardised(features, state), y, sample_weight=balanced_weights(y))
        self.curves_["train_loss"] = [float(loss) for loss in network.loss_curve_]
        return state | {
            "order": np.array(order),
            "hidden_weights": network.coefs_[0],
            "hidden_bias": network.intercepts_[0],
            "output_weights": network.coefs_[1],
            "output_bias": network.intercepts_[1],
        }

    def _predict(self, X: Records) -> np.ndarray:
        state = self.state_
        inputs = _standardised(self._features(X), state)
        hidden = np.maximum(0, inputs @ state["hidden_weights"] + state["hidden_bias"])
        scores = hidden @ state["output_weights"] + state["output_bias"]
        if scores.shape[1] == 1:
            # For two classes scikit-learn keeps one output, the log odds of the second.
            scores = np.column_stack([np.zeros(len(scores)), scores])
        return softmax(scores)

    def _features(self, X: Records) -> np.ndarray:
        def describe(signals: np.ndarray) -> np.ndarray:
            fit = fit_autoregression(signals, self.max_order)
            log_variance = np.log(fit.innovation_variance + np.finfo(np.float32).tiny)
            return np.concatenate([fit.coefficients, log_variance[..., None]], axis=-1)

        features = X.features(("ar", self.max_order), describe)
        if not self.use_variance:
            features = features[..., :-1]
        return features.reshape(len(X), -1)


def _standardised(features: np.ndarray, state: State) -> np.ndarray:
    return np.clip((features - state["mean"]) * state["gain"], -_FARTHEST, _FARTHEST)


FAMILY = AutoregressiveClassifier
