import numpy as np
import pytest

from seizurelab.preprocessing.continuous import Conditioner, Conditioning, condition

SETTINGS = Conditioning(128, notch_hz=50)
RATES = [128, 256, 250, 173.61, 92.59, 2048]


def sine(hertz, rate, seconds):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)[None]


@pytest.mark.parametrize("rate", RATES)
def test_the_output_does_not_depend_on_the_chunks(rate):
    random = np.random.default_rng(1)
    signals = random.normal(500, 30, (3, round(9.3 * rate)))
    signals[0, :40] = signals[1, round(4 * rate)] = np.nan
    signals[2, round(5 * rate) : round(7 * rate)] = 0
    whole = condition(signals, rate, SETTINGS)
    assert whole.shape == (3, round(signals.shape[1] * 128 / rate))
    for n_cuts in (1, 7, 400):
        conditioner = Conditioner(SETTINGS, rate, 3)
        chunks = np.split(signals, np.sort(random.integers(0, signals.shape[1], n_cuts)), axis=1)
        pieces = [*map(conditioner.push, chunks), conditioner.close()]
        np.testing.assert_allclose(np.concatenate(pieces, axis=1), whole, atol=1e-4)


@pytest.mark.parametrize("rate", RATES)
def test_resampling_keeps_time_and_amplitude(rate):
    resampled = condition(sine(7, rate, 100), rate, Conditioning(128, None, None))
    np.testing.assert_allclose(resampled[:, 9:-9], sine(7, 128, 100)[:, 9:-9], atol=0.01)


def test_an_offset_leaves_no_transient_and_the_first_second_is_like_the_others():
    noise = np.random.default_rng(0).normal(0, 20, (200, 2500))
    output = condition(noise + 30_000, 250, SETTINGS)
    np.testing.assert_allclose(output, condition(noise, 250, SETTINGS), atol=1e-3)
    assert output[:, :128].std() == pytest.approx(output[:, 640:].std(), rel=0.05)


def test_drift_and_mains_are_removed():
    for hertz in (0.05, 50):
        assert condition(sine(hertz, 256, 40), 256, SETTINGS)[:, 256:-9].std() < 0.01


def test_only_the_bad_stretch_of_the_bad_channel_is_marked():
    signals = np.random.default_rng(0).normal(0, 20, (4, 2560))
    signals[0, 1030] = np.inf
    signals[1, 512:1024] = 3
    signals[2] = np.clip(signals[2], -25, 25)
    marked = np.isnan(condition(signals, 256, SETTINGS))
    assert np.flatnonzero(marked[0]).tolist() == list(range(512, 640))
    assert np.flatnonzero(marked[1]).tolist() == list(range(256, 576))
    assert not marked[2:].any()


@pytest.mark.parametrize("length", [0, 1, 2, 100, 511, 512, 513])
def test_a_stretch_of_any_length_is_conditioned(length):
    signals = np.random.default_rng(0).normal(size=(2, length))
    output = condition(signals, 256, SETTINGS)
    assert output.shape == (2, round(length / 2))
    assert np.isfinite(output).all()


def test_heavy_clipping_is_a_fault_on_one_channel_but_signal_on_most():
    clipped, noise = np.clip(sine(5, 256, 4), -0.1, 0.1), sine(9, 256, 4)
    one = condition(np.concatenate([clipped, noise, noise]), 256, SETTINGS)
    assert np.isnan(one).all(axis=1).tolist() == [True, False, False]
    assert np.isfinite(condition(np.concatenate([clipped, clipped, noise]), 256, SETTINGS)).all()
