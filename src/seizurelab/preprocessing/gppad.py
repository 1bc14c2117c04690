"""Gaussian-process probabilistic amplitude demodulation (Turner and Sahani's GP-PAD).

signal = envelope x carrier. The carrier is white Gaussian noise, and the envelope is a scaled
softplus of a stationary Gaussian process with a squared-exponential covariance.
"""

from itertools import groupby

import numpy as np

from seizurelab.errors import SeizurelabError, warn

MIN_SAMPLES = 16

# The process behind the envelope of a signal whose root mean square is 1.
_PRIOR_MEAN = 0.5
_PRIOR_STD = 1.0
# Keeps the envelope positive through a stretch of zeros.
_FLOOR = 1e-3

# Candidate time-scales in seconds, an octave apart.
_TIME_SCALES = 0.018 * 2.0 ** np.arange(8)
# A given time-scale is kept between this many samples and this many lengths of the signal.
_SHORTEST_TIME_SCALE = 1
_LONGEST_IN_LENGTHS = 100
# A log-normal prior on a slow time-scale.
_SLOW_SECONDS = 0.8
_SLOW_LOG_STD = 0.5
_TAIL_SAMPLES = 500
_SPIKY_KURTOSIS = 8

_BLOCKS_PER_TIME_SCALE = 3
_FEWEST_BLOCKS = 64
_SEARCH_STEPS = 8
_FINAL_STEPS = 60
# A solve ends once a step moves the process by less than this everywhere.
_TOLERANCE = 0.01
_LONGEST_STEP = 1.5


def demodulate(
    signal: np.ndarray, sampling_rate: float, time_scale_seconds: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Split a signal into a positive envelope and a carrier, whose product it is.

    Args:
        signal: An array of (samples,) or (channels, samples).
        sampling_rate: In hertz.
        time_scale_seconds: How slowly the envelope changes: the length-scale of the Gaussian
            process behind it. With None, each channel learns its own.

    Returns:
        The envelope, in the signal's unit, and the carrier, whose variance is near 1. Both have
        the signal's shape. A flat channel gets an envelope of 1, with a warning.
    """
    signal = _checked(signal, sampling_rate)
    if time_scale_seconds is not None and not 0 < time_scale_seconds < np.inf:
        raise SeizurelabError(
            f"The time-scale is {time_scale_seconds}. Give it in seconds, above 0, "
            "or give None to learn it."
        )
    envelope = np.ones(signal.shape)
    for number, channel in enumerate(np.atleast_2d(signal)):
        if np.ptp(channel) == 0:
            warn(f"Channel {number + 1} is flat, so it has no modulation. Its envelope is 1.")
            continue
        if time_scale_seconds is None:
            time_scale = learn_time_scale(channel, sampling_rate)
        else:
            time_scale = _within_reach(time_scale_seconds * sampling_rate, len(channel))
        np.atleast_2d(envelope)[number] = map_envelope(channel, time_scale)
    return envelope, signal / envelope


def _within_reach(time_scale: float, n_samples: int) -> float:
    """No envelope is faster than the samples, and a far slower one only costs memory."""
    return float(np.clip(time_scale, _SHORTEST_TIME_SCALE, _LONGEST_IN_LENGTHS * n_samples))


def map_envelope(channel: np.ndarray, time_scale: float) -> np.ndarray:
    """The most probable envelope at a time-scale given in samples."""
    scale = _root_mean_square(channel)
    block = _block_size(time_scale, len(channel))
    posterior = Posterior(channel / scale, np.array([time_scale]), block)
    process = posterior.process(posterior.mode(_FINAL_STEPS))[0]
    centres = np.arange(len(process)) * block + (block - 1) / 2
    return scale * _softplus(np.interp(np.arange(len(channel)), centres, process))


def learn_time_scale(channel: np.ndarray, sampling_rate: float) -> float:
    """The time-scale, in samples, with the best Laplace evidence.

    EEG is not white, so the plain evidence favours an envelope that follows single waves.
    Where the tails suggest slow modulation, the samples are therefore weighted down to their
    effective number and slow scales are preferred. Elsewhere the plain evidence stands.
    """
    unit = channel / _root_mean_square(channel)
    scales = np.unique(np.clip(_TIME_SCALES * sampling_rate, 2, len(unit)))
    modulated = _suggests_slow_modulation(unit)
    weight = min(1.0, 2 / _correlation_time(unit, sampling_rate)) if modulated else 1.0
    scores = np.concatenate(
        [
            Posterior(unit, np.array(list(group)), block, weight).log_evidence()
            for block, group in groupby(scales, lambda scale: _block_size(scale, len(unit)))
        ]
    )
    if modulated:
        scores -= (np.log(scales / (_SLOW_SECONDS * sampling_rate)) / _SLOW_LOG_STD) ** 2 / 2
    best = int(scores.argmax())
    if best in (0, len(scales) - 1):
        return float(scales[best])
    near = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(np.log(scales[near]), scores[near], 2)
    return float(np.exp(-slope / (2 * bend)))


class Posterior:
    """The posterior over envelopes of one signal, with a row for each time-scale.

    The unknowns are the process's Fourier coefficients, whitened so that their prior is
    standard normal. The envelope is held constant over `block` samples.
    """

    def __init__(
        self, unit: np.ndarray, time_scales: np.ndarray, block: int, weight: float = 1.0
    ) -> None:
        starts = np.arange(0, len(unit), block)
        self.energy = weight * np.add.reduceat(unit**2, starts)
        self.counts = weight * np.diff(starts, append=len(unit))
        scales = time_scales[:, None] / block
        # The prior is circular; padding keeps the two ends of the signal apart.
        self.size = _fast_length(len(starts) + 3 * scales.max())
        frequencies = 2 * np.pi * np.arange(self.size // 2) / self.size
        frequencies = frequencies[frequencies * scales.min() < 5.5]
        self.spectrum = (
            _PRIOR_STD**2 * np.sqrt(2 * np.pi) * scales * np.exp(-((frequencies * scales) ** 2) / 2)
        )
        # Every coefficient but the first stands for itself and its conjugate.
        self.copies = np.where(frequencies > 0, 2.0, 1.0)
        self._to_process = np.sqrt(self.spectrum * self.size / self.copies)
        self._to_gradient = np.sqrt(self.spectrum * self.copies / self.size)

    def process(self, whitened: np.ndarray) -> np.ndarray:
        return _PRIOR_MEAN + self._deviation(whitened)

    def cost(self, whitened: np.ndarray, process: np.ndarray) -> np.ndarray:
        """The negative log posterior, up to a constant."""
        envelope = _softplus(process)
        misfit = self.counts * np.log(envelope) + self.energy / (2 * envelope**2)
        return misfit.sum(axis=1) + _dot(whitened, whitened)[:, 0] / 2

    def gradient(self, whitened: np.ndarray, process: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient, and a positive stand-in for its curvature in each block."""
        envelope = _softplus(process)
        slope = _log_slope(envelope)
        carrier_energy = self.energy / envelope**2
        pull = np.fft.rfft((self.counts - carrier_energy) * slope, self.size)
        gradient = whitened + self._to_gradient * pull[:, : len(self.copies)]
        return gradient, (self.counts + carrier_energy) * slope**2

    def mode(self, steps: int) -> np.ndarray:
        """Preconditioned conjugate gradients with Newton's step length: two FFTs a step.

        All rows advance together, which SciPy's optimisers cannot do.
        """
        whitened = np.zeros(self.spectrum.shape, dtype=complex)
        process = np.full((len(whitened), len(self.energy)), _PRIOR_MEAN)
        direction, previous, previous_norm = whitened, whitened, np.ones((len(whitened), 1))
        tiny = 1e-30
        for _ in range(steps):
            gradient, curvature = self.gradient(whitened, process)
            scaled = gradient / (1 + self.spectrum * curvature.mean(axis=1, keepdims=True))
            momentum = np.maximum(0, _dot(scaled, gradient - previous) / previous_norm)
            previous, previous_norm = gradient, _dot(scaled, gradient) + tiny
            direction = momentum * direction - scaled
            change = self._deviation(direction)
            bend = _dot(direction, direction) + _dot(curvature * change, change) + tiny
            reach = np.abs(change).max(axis=1, keepdims=True) + tiny
            move = (-_dot(gradient, direction) / bend * reach).clip(-_LONGEST_STEP, _LONGEST_STEP)
            whitened = whitened + move / reach * direction
            process += move / reach * change
            if np.abs(move).max() < _TOLERANCE:
                break
        return whitened

    def log_evidence(self) -> np.ndarray:
        """Laplace's approximation, with the Fisher information averaged over time."""
        whitened = self.mode(_SEARCH_STEPS)
        process = self.process(whitened)
        information = (2 * self.counts * _log_slope(_softplus(process)) ** 2).mean(axis=1)
        log_determinant = np.log1p(self.spectrum * information[:, None]) @ self.copies
        return -self.cost(whitened, process) - log_determinant * len(self.energy) / self.size / 2

    def _deviation(self, whitened: np.ndarray) -> np.ndarray:
        return np.fft.irfft(self._to_process * whitened, self.size)[:, : len(self.energy)]


def _checked(signal: np.ndarray, sampling_rate: float) -> np.ndarray:
    signal = np.ascontiguousarray(signal, dtype=float)
    if signal.ndim > 2:
        raise SeizurelabError(
            f"The signal has shape {signal.shape}. Pass (samples,) or (channels, samples)."
        )
    if signal.shape[-1] < MIN_SAMPLES:
        raise SeizurelabError(
            f"The signal is too short to demodulate: {signal.shape[-1]} samples a channel. "
            f"Pass at least {MIN_SAMPLES}, along the last axis."
        )
    if not np.isfinite(signal).all():
        raise SeizurelabError("The signal holds NaN or infinite values. Fill or cut them first.")
    if not 0 < sampling_rate < np.inf:
        raise SeizurelabError(f"The sampling rate is {sampling_rate}. Give it in hertz, above 0.")
    return signal


def _suggests_slow_modulation(unit: np.ndarray) -> bool:
    """Modulating Gaussian noise raises its kurtosis above 3; in EEG, far more means spikes.

    As in Turner's toolbox, the marginal distribution is judged on evenly spaced samples.
    """
    power = unit[:: max(1, len(unit) // _TAIL_SAMPLES)][:_TAIL_SAMPLES] ** 2
    return bool(3 * power.mean() ** 2 < np.mean(power**2) < _SPIKY_KURTOSIS * power.mean() ** 2)


def _correlation_time(unit: np.ndarray, sampling_rate: float) -> float:
    """How many samples tell as much about the variance as one independent sample."""
    lags = int(np.clip(_SLOW_SECONDS * sampling_rate, 1, len(unit) // 4))
    transform = np.fft.rfft(unit - unit.mean(), _fast_length(len(unit) + lags))
    covariance = np.fft.irfft(np.abs(transform) ** 2)[:lags]
    return float(2 * np.sum((covariance / covariance[0]) ** 2) - 1)


def _block_size(time_scale: float, n_samples: int) -> int:
    return max(1, int(min(time_scale / _BLOCKS_PER_TIME_SCALE, n_samples / _FEWEST_BLOCKS)))


def _fast_length(least: float) -> int:
    """An even length with small prime factors."""
    return min(odd << max(1, int(np.ceil(np.log2(least / odd)))) for odd in (1, 3, 5, 9, 15))


def _root_mean_square(channel: np.ndarray) -> float:
    peak = np.abs(channel).max()
    return float(peak * np.sqrt(np.mean((channel / peak) ** 2)))


def _softplus(process: np.ndarray) -> np.ndarray:
    # Steps are bounded in length and number, so the exponential cannot overflow.
    return np.log1p(np.exp(process)) + _FLOOR


def _log_slope(envelope: np.ndarray) -> np.ndarray:
    """The derivative of the log envelope with respect to the process."""
    return (1 - np.exp(_FLOOR - envelope)) / envelope


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.vecdot(left, right).real[:, None]
