"""What every classifier family must do."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from seizurelab.models.base import Classifier
from seizurelab.models.families import family, family_names
from seizurelab.models.saved import Member, ModelInfo, SavedModel
from seizurelab.preprocessing.filters import preprocess
from seizurelab.preprocessing.records import Records
from seizurelab.search.space import admits, resolve_model
from seizurelab.settings import Preprocessing, read_settings

SETTINGS = read_settings(Path(__file__).parents[2] / "params.yaml")
FAMILIES = [name for name in family_names() if issubclass(family(name), Classifier)]
RATE = 64.0
STEPS = Preprocessing(lowpass_hz=25)


def simulated(seed, counts=(16, 8, 4), n_channels=2):
    """Unequal classes and lengths; each class has its own rhythm and amplitude."""
    random = np.random.default_rng(seed)
    y = np.repeat(np.arange(len(counts)), counts)
    signals = []
    for code in y:
        seconds = np.arange(random.integers(256, 300)) / RATE
        phase = random.uniform(0, 7, (n_channels, 1))
        rhythm = np.sin(2 * np.pi * (3 + 6 * code) * seconds + phase)
        signals.append(3.0**code * (rhythm + random.normal(0, 0.3, rhythm.shape)))
    return signals, y


def records(signals):
    return Records.of([preprocess(signal, RATE, STEPS) for signal in signals], RATE)


def estimator(name, **settings):
    """The family as params.yaml last starts it."""
    start = resolve_model(SETTINGS, name).start[-1]
    model = family(name)(random_state=3, **{**start, **settings})
    return model.set_params(min_steps=80) if "min_steps" in model.get_params() else model


@pytest.fixture(scope="module", params=FAMILIES)
def fitted(request):
    signals, y = simulated(0)
    return request.param, estimator(request.param).fit(records(signals), y)


def test_params_yaml_runs_every_family():
    assert sorted(SETTINGS.run.models) == FAMILIES


@pytest.mark.parametrize("name", FAMILIES)
def test_every_start_lies_in_its_space(name):
    model = resolve_model(SETTINGS, name)
    outside = [
        (key, value)
        for start in model.start
        for key, value in start.items()
        if key in model.space and not admits(model.space[key], value)
    ]
    assert not outside


def test_learns_even_the_rare_class(fitted):
    signals, y = simulated(1, counts=(6, 6, 6))
    probabilities = fitted[1].predict_proba(records(signals))
    assert probabilities.shape == (18, 3)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert min(np.mean(probabilities.argmax(axis=1)[y == code] == code) for code in range(3)) > 0.6


def test_a_clone_with_the_same_seed_agrees_whatever_it_monitors(fitted):
    signals, y = simulated(0)
    X, other = records(signals), records(simulated(1)[0])
    again = clone(fitted[1]).fit(X, y, monitor=(other, y[::-1]))
    np.testing.assert_array_equal(again.predict_proba(other), fitted[1].predict_proba(other))


def test_a_record_does_not_depend_on_its_company(fitted):
    signals = simulated(1)[0]
    together = fitted[1].predict_proba(records(signals))
    np.testing.assert_allclose(fitted[1].predict_proba(records(signals[-1:])), together[-1:], 1e-3)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("kind", ["signal", "both"])
def test_a_saved_model_takes_raw_records(name, kind, tmp_path):
    signals, y = simulated(0, counts=(4, 4))
    model = estimator(name, input=kind, effort=0.1).fit(records(signals), y)
    description = ("simulated", "binary", name, RATE, ["a", "b"], None, True, STEPS.model_dump())
    info = ModelInfo(*description, [256, 280, 300], [1, 2, 3], "all data", {}, classes=["x", "y"])
    SavedModel(info, [Member(name, model)]).save(tmp_path / "model")
    loaded = SavedModel.load(tmp_path / "model")
    expected = model.predict_proba(records(signals))
    np.testing.assert_allclose(loaded.probabilities(signals), expected, atol=2e-4)
    shortest = signals[0][:, : max(loaded.min_samples, 16)]
    assert np.isfinite(loaded.probabilities([shortest])).all()
