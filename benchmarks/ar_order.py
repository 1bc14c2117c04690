"""The AR order search against statsmodels' `ar_select_order`."""

import numpy as np
from statsmodels.tsa.ar_model import ar_select_order

from benchmarks.signals import records, timed
from seizurelab.preprocessing.autoregression import fit_autoregression

RECORDS = 20
MAX_ORDER = 40
# One pass is shorter than some systems' clock tick.
REPEATS = 20


def measure() -> list[dict]:
    signals, _, source = records(RECORDS)
    theirs, baseline_seconds = timed(
        lambda: [len(ar_select_order(signal, MAX_ORDER).ar_lags or ()) for signal in signals]
    )
    ours, total = timed(lambda: [fit_autoregression(signals, MAX_ORDER) for _ in range(REPEATS)])
    return [
        {
            "work": f"AR order search up to {MAX_ORDER}, {RECORDS} {source} records",
            "baseline": "statsmodels ar_select_order",
            "baseline_seconds": baseline_seconds,
            "seconds": total / REPEATS,
            "ratio": baseline_seconds * REPEATS / total,
            "note": f"{np.sum(ours[0].order == theirs)} of {RECORDS} orders agree. "
            "Our time includes the coefficients.",
        }
    ]
