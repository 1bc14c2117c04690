import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy.signal import lfilter

from seizurelab.errors import TrainingError
from seizurelab.models.hmm import HiddenMarkovClassifier, start_model
from seizurelab.preprocessing.records import Records

Y = np.repeat([0, 1], 6)


def records(seed):
    """Two classes of one variance and opposite spectra, of unequal lengths."""
    random = np.random.default_rng(seed)
    noises = [random.normal(0, 30, (1, random.integers(300, 400))) for _ in Y]
    poles = np.array([0.7, -0.7])[Y]
    return Records.of([lfilter([1], [1, -a], e) for a, e in zip(poles, noises, strict=True)], 100.0)


@pytest.mark.parametrize("n_features", [1, 3])
def test_training_equals_hmmlearns_default_implementation(n_features):
    observations = np.random.default_rng(0).standard_t(4, (900, n_features))
    ours, theirs = (start_model(observations, 3, 8) for _ in range(2))
    curve = ours.train(observations, [400, 500])
    theirs.fit(observations, [400, 500])
    assert theirs.implementation == "log"
    np.testing.assert_allclose(curve, list(theirs.monitor_.history))
    np.testing.assert_allclose(ours.transmat_, theirs.transmat_)
    assert (np.diff(curve) > 0).all()


def test_log_odds_are_proportional_to_hmmlearns_likelihoods_per_sample():
    X = records(0)
    model = HiddenMarkovClassifier().fit(X, Y)
    state, scores = model.state_, []
    for code in (0, 1):
        # The same model in the signal's own unit.
        gain = state["scale"].item() / state["whitening"][code].item()
        oracle = GaussianHMM(4)
        oracle.startprob_, oracle.transmat_ = state["start"][code], state["transitions"][code]
        oracle.means_ = gain * state["means"][code] + state["scale"] * state["centre"][code]
        oracle.covars_ = gain**2 * state["variances"][code]
        scores.append([oracle.score(record.T) / record.size for record in X])
    log_odds = np.diff(np.log(model.predict_proba(X)))[:, 0]
    ratios = log_odds / np.diff(scores, axis=0)[0]
    assert ratios[0] > 0
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-6)


@pytest.mark.parametrize("kind", ["signal", "carrier", "both"])
def test_lags_let_even_one_state_see_the_spectrum(kind):
    model = HiddenMarkovClassifier(n_states=1, n_lags=2, compress=True, input=kind, max_samples=900)
    assert (model.fit(records(0), Y).predict(records(1)) == Y).all()


def test_outliers_and_flat_channels_do_not_underflow():
    signals = [np.vstack([record, 0 * record]) for record in records(0)]
    signals[0][0, 100] = 3e4
    model = HiddenMarkovClassifier(n_lags=2).fit(Records.of(signals, 100.0), Y)
    wild = Records.of([1e6 * signals[1] + 1e6, 0 * signals[1]], 100.0)
    np.testing.assert_allclose(model.predict_proba(wild).sum(axis=1), 1)
    assert (model.predict(Records.of(signals[1:], 100.0)) == Y[1:]).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "only flat"), ({"n_states": 50}, "too few"), ({"n_lags": 99}, "Lower n_lags")],
)
def test_degenerate_fits_fail_with_the_cause(settings, cause):
    with pytest.raises(TrainingError, match=cause):
        HiddenMarkovClassifier(**settings).fit(Records.of(np.ones((2, 1, 100)), 100.0), [0, 1])
