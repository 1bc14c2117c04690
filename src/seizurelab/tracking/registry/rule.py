"""Whether the leaderboard's champion takes @champion from the version that holds it.

The leaderboard has chosen among today's studies. The holder may be an earlier one, which it did
not see. Test scores play no part.
"""

from dataclasses import dataclass

from seizurelab.tracking.registry.versions import Version


@dataclass(frozen=True)
class Challenger:
    """The leaderboard's champion."""

    version: Version
    # Why the leaderboard chose it.
    reason: str
    # The highest validation score that it was chosen against. A simpler family can win with less.
    top_score: float


@dataclass(frozen=True)
class Decision:
    """Whether @champion moves to the challenger, and why or why not."""

    moves: bool
    # Empty if the challenger is the holder already.
    reason: str


def decide(holder: Version | None, challenger: Challenger, margin: float) -> Decision:
    """`margin` is `promotion_margin`: if above 0, the gain that the challenger must show."""
    version = challenger.version
    if holder is None:
        return Decision(True, challenger.reason)
    if holder.key == version.key:
        return Decision(False, "")

    new_flaws = _listed(version.flaws - holder.flaws)
    if new_flaws:
        return Decision(False, f"kept, since the leaderboard's champion has {new_flaws}")
    old_flaws = _listed(holder.flaws - version.flaws)
    if old_flaws:
        return Decision(True, f"replaces a model with {old_flaws}; {challenger.reason}")
    if holder.comparison != version.comparison:
        changed = "data, split or task changed, which starts a new comparison"
        return Decision(True, f"{changed}; {challenger.reason}")

    score = f"validation score {version.cv_score:.4f}"
    held = f"{holder.cv_score:.4f}"
    if margin > 0:
        if version.cv_score > holder.cv_score + margin:
            return Decision(True, f"{score} beats {held} by more than {margin:g}")
        return Decision(False, f"kept, since {score} does not beat {held} by more than {margin:g}")
    if holder.cv_score > challenger.top_score:
        return Decision(False, f"kept, since its validation score {held} beats every current one")
    return Decision(True, challenger.reason)


def _listed(flaws: set[str]) -> str:
    return " and ".join(sorted(flaws))
