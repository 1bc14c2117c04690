"""What `seizurelab detect FOLDER` prints when it is done."""

from pathlib import Path

from seizurelab.cli.output import print_rows
from seizurelab.console import say
from seizurelab.detection.folders import Outcome
from seizurelab.detection.ledger import NAME
from seizurelab.errors import SeizurelabError, warn

_MOST_WARNINGS = 10
_MOST_NAMES = 3


def show_outcomes(outcomes: list[Outcome], folder: Path, out: Path) -> None:
    """Print a row for each recording and the doubts. Any failure is then raised as an error."""
    done = [outcome for outcome in outcomes if not outcome.error]
    rows = [{"recording": o.name, "seconds": round(o.seconds), "events": o.n_events} for o in done]
    print_rows(rows, "table")
    _warn_of_notes(done)
    if out.resolve().is_relative_to(folder.resolve()):
        warn(f"A data set made from {folder} may now take these detections for its labels.")
    n_events, hours = sum(o.n_events for o in done), sum(o.seconds for o in done) / 3600
    say(f"{n_events} event(s) in {len(done)} recording(s) of {hours:,.2f} h, in {out}.")
    failed = [outcome for outcome in outcomes if outcome.error]
    if failed:
        names_by_error: dict[str, list[str]] = {}
        for outcome in failed:
            names_by_error.setdefault(outcome.error, []).append(outcome.name)
        causes = "".join(f"\n  {_some(names)}: {error}" for error, names in names_by_error.items())
        raise SeizurelabError(
            f"{len(failed)} of {len(outcomes)} recordings have no result. The same command "
            f"tries only those again.{causes}"
        )


def _warn_of_notes(outcomes: list[Outcome]) -> None:
    """One warning for all the recordings that share a note, the commonest first."""
    names_by_note: dict[str, list[str]] = {}
    for outcome in outcomes:
        for note in outcome.notes:
            names_by_note.setdefault(note, []).append(outcome.name)
    # Wrong amplitudes spoil every event, so they are never among the notes left unsaid.
    notes = sorted(names_by_note, key=lambda n: ("amplitudes" not in n, -len(names_by_note[n])))
    for note in notes[:_MOST_WARNINGS]:
        warn(f"{_some(names_by_note[note])}: {note}.")
    if len(notes) > _MOST_WARNINGS:
        warn(f"{len(notes) - _MOST_WARNINGS} more such notes are in {NAME} in the output folder.")


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        return f"{listed} and {len(names) - _MOST_NAMES} more"
    return listed
