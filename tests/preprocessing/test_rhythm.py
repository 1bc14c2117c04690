import numpy as np
import pytest
from scipy import stats

from seizurelab.preprocessing.rhythm import rhythm_features

NOISE = np.random.default_rng(0).gamma(2, size=(3, 2, 512))
PEAK, SHORT_LAG_CORRELATION, KURTOSIS = 15, 17, 27


def test_only_the_first_feature_depends_on_gain_and_none_on_polarity():
    plain, volts = rhythm_features(NOISE, 128), rhythm_features(-1e-6 * NOISE, 128)
    np.testing.assert_allclose(np.exp(plain[..., 0]), NOISE.std(axis=-1), rtol=1e-5)
    np.testing.assert_allclose(volts[..., 1:], plain[..., 1:], atol=1e-3)


def test_kurtosis_follows_scipy():
    expected = stats.kurtosis(NOISE, axis=-1, fisher=False)
    np.testing.assert_allclose(np.exp(rhythm_features(NOISE, 128)[..., KURTOSIS]), expected, 1e-4)


@pytest.mark.parametrize("rate", [92.59, 128, 400])
def test_a_rhythm_is_found_at_its_frequency_at_any_rate(rate):
    wave = np.sin(2 * np.pi * 4 * np.arange(round(4 * rate)) / rate)
    features = rhythm_features(wave[None, None], rate)[0, 0]
    assert np.expm1(features[PEAK]) == pytest.approx(4, abs=0.15)
    assert features[SHORT_LAG_CORRELATION] > 0.9


@pytest.mark.parametrize("signal", [np.zeros(512), np.eye(512)[7], NOISE[0, 0, :16]])
def test_flat_spiked_and_short_windows_give_numbers(signal):
    assert np.isfinite(rhythm_features(signal[None, None], 128)).all()
