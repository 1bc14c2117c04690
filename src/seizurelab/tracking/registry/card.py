"""The model card of a registered version."""

import re
from collections.abc import Mapping, Sequence

from seizurelab.datasets.store import DatasetInfo
from seizurelab.models.saved import ModelInfo
from seizurelab.search.study import Header, Study
from seizurelab.tracking.runs.tags import LEAKY_SPLITS

Scores = Mapping[str, float | None]
_Row = tuple[object, ...]

# Markdown's special characters. An underscore inside a word is not one.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~]|(?<![^\W_])_|_(?![^\W_])")


def as_text(value: object) -> str:
    """Labels and channel names come from users' files, and must not act as Markdown."""
    one_line = " ".join(str(value).split())
    return _MARKUP.sub(lambda found: "\\" + found[0], one_line)


def model_card(
    study: Study,
    info: ModelInfo,
    data: DatasetInfo,
    scores: Scores,
    procedure: Scores | None = None,
    notices: Sequence[str] = (),
) -> str:
    """The card, in Markdown.

    `procedure` holds a nested champion's scores with the choice of family included, and `notices`
    the sentences that must be read with the scores.
    """
    header = study.header
    warnings = [f"**{warning}**" for warning in [*_warnings(header), *map(as_text, notices)]]
    limits = [*data.limits, "Other patients, equipment or montages may give far worse results."]
    sections = [f"# {header.registered_name}: {header.model}", " ".join(warnings), "## Scores"]
    if procedure:
        sections.append(_procedure(procedure))
    sections += [
        _scores(study, scores),
        "## Limits",
        "\n".join(f"- {as_text(limit)}" for limit in limits),
        "## Input and output",
        _interface(info),
        "## Data and split",
        _provenance(study, data),
    ]
    return "\n\n".join(sections) + "\n"


def _warnings(header: Header) -> list[str]:
    warnings = ["Research software, not a medical device."]
    if header.simulated:
        warnings.append("Trained on simulated data: its scores say nothing about real EEG.")
    if header.split in LEAKY_SPLITS:
        warnings.append(
            f"Split by {header.split}, not by group: related records lie on both sides, "
            "which inflates the scores."
        )
    if header.profile == "smoke":
        warnings.append("Trained with the smoke profile, which only shows that the pipeline runs.")
    return warnings


def _table(heads: tuple[str, ...], rows: list[_Row]) -> str:
    lines = [heads, ("---",) * len(heads)]
    lines += [tuple(as_text(cell) for cell in row) for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _interval(scores: Scores, name: str) -> str:
    low, high = scores.get(f"{name}_low"), scores.get(f"{name}_high")
    if low is None or high is None:
        return ""
    return f"{low:.3f} to {high:.3f}"


def _procedure(scores: Scores) -> str:
    for name, words in (("event_f1", "an event F1"), ("accuracy", "an accuracy")):
        if _interval(scores, name):
            return (
                f"**As champion, quote {words} of {scores[name]:.3f} ({_interval(scores, name)}).**"
                " That includes the choice among families; the table below is this family's alone."
            )
    return "This family won its task on validation scores, so its own scores are optimistic."


def _scores(study: Study, scores: Scores) -> str:
    if study.header.evaluation == "nested":
        protocol = (
            "This model was refitted on all data, so no record is left to test it. The test scores "
            "are those of its search, repeated inside each outer fold of a nested evaluation."
        )
    else:
        protocol = "This model was fitted on the training part and scored once on the hold-out."
    rows: list[_Row] = []
    for name, value in scores.items():
        if value is not None and not name.endswith(("_low", "_high")):
            shown = value if isinstance(value, int) else f"{value:.3f}"
            rows.append((name, shown, _interval(scores, name)))
    return (
        f"{protocol} Its validation score on inner folds is {study.final.cv_score:.3f}. "
        "Test scores play no part in promotion.\n\n"
        + _table(("Test metric", "Value", "95% interval"), rows)
    )


def _interface(info: ModelInfo) -> str:
    shortest, median, longest = (samples / info.sampling_rate for samples in info.record_samples)
    low, _, high = info.amplitudes
    output = "label, " + ", ".join(f"p_{name}" for name in info.classes)
    if info.kind == "forecaster":
        output = "the forecast, as records x channels x samples"
    rows: list[_Row] = [
        ("Input", "raw records x samples, or records x channels x samples"),
        ("Sampling rate", f"{info.sampling_rate:g} Hz; pass sampling_rate for any other"),
        ("Channels", ", ".join(info.channels) or "any number, in any order"),
        ("Unit", info.unit or "not stated by the data"),
        ("Training lengths", f"{shortest:.1f} to {longest:.1f} s, median {median:.1f} s"),
        ("Training amplitudes", f"standard deviations of {low:.4g} to {high:.4g}"),
        ("Built-in preprocessing", ", ".join(f"{k}: {v}" for k, v in info.preprocessing.items())),
        ("Output", output),
    ]
    return _table(("Item", "Value"), rows)


def _provenance(study: Study, data: DatasetInfo) -> str:
    header = study.header
    rows: list[_Row] = [
        ("Data set", f"{header.dataset}. {data.credit}"),
        ("Split", f"{header.split}, {header.evaluation}, seed {header.seed}"),
        ("Profile", header.profile),
        ("Settings", ", ".join(f"{k}: {v}" for k, v in study.final.params.items())),
        ("Study", header.id),
        ("Comparison", header.comparison),
        *header.provenance.items(),
    ]
    return _table(("Item", "Value"), rows)
