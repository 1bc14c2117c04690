"""GP-PAD's solver against SciPy's L-BFGS on the same posterior, without blocks."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.signals import records, timed
from seizurelab.preprocessing.gppad import Posterior, demodulate, learn_time_scale, map_envelope

RECORDS = 25


def lbfgs_envelope(signal: np.ndarray, time_scale: float) -> np.ndarray:
    posterior = Posterior(signal / signal.std(), np.array([time_scale]), block=1)

    def cost_and_gradient(parts: np.ndarray) -> tuple[float, np.ndarray]:
        whitened = parts.view(complex)[None]
        process = posterior.process(whitened)
        gradient = posterior.gradient(whitened, process)[0]
        return posterior.cost(whitened, process)[0], gradient[0].view(float)

    start = np.zeros(2 * posterior.spectrum.size)
    mode = minimize(cost_and_gradient, start, jac=True, method="L-BFGS-B").x
    return np.logaddexp(0, posterior.process(mode.view(complex)[None])[0])


def measure() -> list[dict]:
    signals, rate, source = records(RECORDS)
    problems = [(signal, learn_time_scale(signal, rate)) for signal in signals]
    theirs, baseline_seconds = timed(lambda: [lbfgs_envelope(*problem) for problem in problems])
    ours, seconds = timed(lambda: [map_envelope(*problem) for problem in problems])
    _, whole = timed(lambda: demodulate(signals, rate))
    lowest = min(np.corrcoef(pair)[0, 1] for pair in zip(ours, theirs, strict=True))
    return [
        {
            "work": f"GP-PAD envelopes at known time-scales, {RECORDS} {source} records",
            "baseline": "SciPy L-BFGS at full resolution",
            "baseline_seconds": baseline_seconds,
            "seconds": seconds,
            "ratio": baseline_seconds / seconds,
            "note": f"The envelopes correlate at {lowest:.3f} or more. With the time-scale "
            f"learned, a record takes {1000 * whole / RECORDS:.0f} ms.",
        }
    ]
