"""The HMM fit against hmmlearn's default implementation, from the same starting point."""

from benchmarks.signals import records, timed
from seizurelab.models.hmm import start_model

RECORDS = 20
STATES = 4
ITERATIONS = 10


def measure() -> list[dict]:
    signals, _, source = records(RECORDS)
    observations = signals.reshape(-1, 1) / signals.std()
    lengths = [signals.shape[1]] * RECORDS
    theirs, ours = (start_model(observations, STATES, ITERATIONS) for _ in range(2))
    _, baseline_seconds = timed(lambda: theirs.fit(observations, lengths))
    _, seconds = timed(lambda: ours.train(observations, lengths))
    sequences = observations.reshape(RECORDS, -1, 1)
    gap = abs(sum(map(ours.log_likelihood, sequences)) / theirs.score(observations, lengths) - 1)
    return [
        {
            "work": f"HMM fit, {STATES} states, {ITERATIONS} iterations, "
            f"{RECORDS} {source} records",
            "baseline": "hmmlearn's default implementation",
            "baseline_seconds": baseline_seconds,
            "seconds": seconds,
            "ratio": baseline_seconds / seconds,
            "note": f"Same start and priors. The log-likelihoods differ by {gap:.0e}, relatively.",
        }
    ]
