"""Seeded signals whose answers a model stores, so that code that answers otherwise is noticed."""

import numpy as np

Answers = dict[str, list[list[float]]]

_RECORDS = 8
# Other CPUs and BLAS builds round otherwise. They stay far inside these limits, but can tip one
# record over a tree's threshold or a vote, so one record may differ by any amount.
_ABSOLUTE_TOLERANCE = 0.02
_RELATIVE_TOLERANCE = 0.01
_RECORDS_THAT_MAY_DIFFER = 1
_MOST_COLUMNS = 256
_DECIMALS = 4


def probe_signals(n_channels: int, n_samples: int, amplitudes: list[float]) -> np.ndarray:
    """(records, channels, samples) of coloured noise with a rhythm, over the training amplitudes.

    Stored models depend on these exact numbers: changing them takes a new model format.
    """
    # Unlike numpy's newer generators, this one is promised never to change.
    random = np.random.RandomState(0)
    low, typical, high = (amplitude or 1.0 for amplitude in amplitudes)
    spreads = np.interp(np.linspace(0, 2, _RECORDS), [0, 1, 2], [low, typical, high])
    cycles_per_sample = np.fft.rfftfreq(n_samples)
    records = []
    for spread in spreads:
        slope = random.uniform(0.5, 1.5)
        spectrum = np.fft.rfft(random.normal(size=(n_channels, n_samples)))
        noise = np.fft.irfft(spectrum / (cycles_per_sample + 0.01) ** slope, n_samples)
        phases = random.uniform(0, 2 * np.pi, (n_channels, 1))
        rhythm = np.sin(2 * np.pi * random.uniform(0.01, 0.08) * np.arange(n_samples) + phases)
        record = noise / noise.std() + random.uniform(0, 3) * rhythm**3
        records.append(spread * record / record.std())
    return np.stack(records)


def as_answers(arrays: dict[str, np.ndarray]) -> Answers:
    """The part of a probe's results that is stored."""
    answers = {}
    for name, array in arrays.items():
        rows = np.asarray(array, dtype=float).reshape(len(array), -1)[:, :_MOST_COLUMNS]
        answers[name] = np.nan_to_num(rows).round(_DECIMALS).tolist()
    return answers


def changed_answers(stored: Answers, found: Answers) -> list[str]:
    """The names of the stored answers that are no longer given."""
    changed = []
    for name, rows in stored.items():
        if name not in found or np.shape(found[name]) != np.shape(rows):
            changed.append(name)
            continue
        close = np.isclose(found[name], rows, _RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE)
        if np.count_nonzero(~close.all(axis=1)) > _RECORDS_THAT_MAY_DIFFER:
            changed.append(name)
    return changed
