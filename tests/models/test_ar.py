import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.neural_network import MLPClassifier

from seizurelab.errors import TrainingError
from seizurelab.models.ar import AutoregressiveClassifier
from seizurelab.preprocessing.records import Records


def records(poles, gains, seed):
    """Twelve AR(1) records a class, of unequal lengths, each with a flat second channel."""
    random = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(poles)), 12)
    noises = [random.normal(size=random.integers(300, 400)) for _ in y]
    signals = [
        np.outer([gains[code], 0], lfilter([1], [1, -poles[code]], noise))
        for code, noise in zip(y, noises, strict=True)
    ]
    return Records.of(signals, 100.0), y


@pytest.mark.parametrize("poles", [(0.8, 0.2), (0.8, 0.2, -0.6)])
def test_predictions_equal_those_of_the_scikit_learn_network(poles, monkeypatch):
    seen, fit = [], MLPClassifier.fit

    def spy(network, features, *arguments, **options):
        seen.extend([network, features])
        return fit(network, features, *arguments, **options)

    monkeypatch.setattr(MLPClassifier, "fit", spy)
    X, y = records(poles, (1, 1, 1), seed=0)
    model = AutoregressiveClassifier(max_order=6).fit(X, y)
    network, features = seen
    np.testing.assert_allclose(model.predict_proba(X), network.predict_proba(features), atol=1e-9)
    assert np.mean(model.predict(records(poles, (1, 1, 1), seed=1)[0]) == y) > 0.9
    assert model.curves_["train_loss"][-1] < model.curves_["train_loss"][0]


def test_only_the_innovation_variance_sees_amplitude():
    X, y = records((0.5, 0.5), (1, 10), seed=0)
    unseen, _ = records((0.5, 0.5), (1, 10), seed=1)
    blind, seeing = (
        np.mean(AutoregressiveClassifier(use_variance=use).fit(X, y).predict(unseen) == y)
        for use in (False, True)
    )
    assert blind < 0.8 < 0.9 < seeing


@pytest.mark.parametrize(("shape", "cause"), [((4, 1, 3), "3 samples"), ((4, 1, 99), "flat")])
def test_degenerate_records_fail_with_the_cause(shape, cause):
    with pytest.raises(TrainingError, match=cause):
        AutoregressiveClassifier().fit(Records.of(np.zeros(shape), 100.0), [0, 0, 1, 1])
