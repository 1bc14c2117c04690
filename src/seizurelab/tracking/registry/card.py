"""The model card of a registered version."""

import re
from collections.abc import Mapping

from seizurelab.datasets.store import DatasetInfo
from seizurelab.forecasting.scores import verdict
from seizurelab.models.saved import ModelInfo
from seizurelab.search.study import Study

Scores = Mapping[str, float | None]

_MARKUP = re.compile(r"[\\`*\[\]<>|&~]|(?<![^\W_])_|_(?![^\W_])")


def _text(value: object) -> str:
    """Labels and channel names come from users' files, and stay text."""
    return _MARKUP.sub(lambda found: "\\" + found[0], " ".join(str(value).split()))


def _table(heads: tuple[str, ...], rows: list[tuple[object, ...]]) -> str:
    lines = [heads, ("---",) * len(heads), *(tuple(map(_text, row)) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def model_card(
    study: Study,
    info: ModelInfo,
    data: DatasetInfo,
    scores: Scores,
    procedure: Scores | None = None,
) -> str:
    """`procedure` holds a nested champion's scores with the choice of family included."""
    header = study.header
    warnings = ["**Research software, not a medical device.**"]
    if header.simulated:
        warnings.append("**Trained on simulated data: its scores say nothing about real EEG.**")
    if header.split != "grouped":
        warnings.append(
            f"**Split by {header.split}, not by group: related records lie on both sides, "
            "which inflates the scores.**"
        )
    if header.kind == "forecaster":
        warnings.append(f"**Waveform forecasts: {verdict(dict(scores))}.**")
    limits = [*data.limits, "Other patients, equipment or montages may give far worse results."]
    sections = [
        f"# {header.registered_name}: {header.model}",
        " ".join(warnings),
        "## Scores",
        *([_procedure(procedure)] if procedure else []),
        _scores(study, scores),
        "## Limits",
        "\n".join(f"- {_text(limit)}" for limit in limits),
        "## Input and output",
        _interface(info),
        "## Data and split",
        _provenance(study, data),
    ]
    return "\n\n".join(sections) + "\n"


def _procedure(scores: Scores) -> str:
    accuracy, low, high = (scores.get(f"accuracy{end}") for end in ("", "_low", "_high"))
    if accuracy is None or low is None or high is None:
        return "This family won its task on validation scores, so its own scores are optimistic."
    return (
        f"**As champion, quote an accuracy of {accuracy:.3f} ({low:.3f} to {high:.3f}).** "
        "That includes the choice among families; the table below is this family's alone."
    )


def _scores(study: Study, scores: Scores) -> str:
    if study.header.evaluation == "nested":
        protocol = (
            "This model was refitted on all data, so no record is left to test it. The test scores "
            "are those of its search, repeated inside each outer fold of a nested evaluation."
        )
    else:
        protocol = "This model was fitted on the training part and scored once on the hold-out."
    measure = "balanced accuracy" if study.header.kind == "classifier" else "skill"
    rows: list[tuple[object, ...]] = []
    for name, value in scores.items():
        if value is not None and not name.endswith(("_low", "_high")):
            low, high = scores.get(f"{name}_low"), scores.get(f"{name}_high")
            interval = "" if low is None or high is None else f"{low:.3f} to {high:.3f}"
            rows.append((name, value if isinstance(value, int) else f"{value:.3f}", interval))
    return (
        f"{protocol} Its validation score ({measure} on inner folds), which alone decides "
        f"promotion, is {study.final.cv_score:.3f}.\n\n"
        + _table(("Test metric", "Value", "95% interval"), rows)
    )


def _interface(info: ModelInfo) -> str:
    shortest, median, longest = (samples / info.sampling_rate for samples in info.record_samples)
    low, _, high = info.amplitudes
    output = "the forecast, as records x channels x samples"
    if info.kind == "classifier":
        output = "label, " + ", ".join(f"p_{name}" for name in info.classes)
    rows: list[tuple[object, ...]] = [
        ("Input", "raw records x samples, or records x channels x samples"),
        ("Sampling rate", f"{info.sampling_rate:g} Hz; pass sampling_rate for any other"),
        ("Channels", ", ".join(info.channels)),
        ("Unit", info.unit or "not stated by the data"),
        ("Training lengths", f"{shortest:.1f} to {longest:.1f} s, median {median:.1f} s"),
        ("Training amplitudes", f"standard deviations of {low:.4g} to {high:.4g}"),
        ("Built-in preprocessing", ", ".join(f"{k}: {v}" for k, v in info.preprocessing.items())),
        ("Output", output),
    ]
    return _table(("Item", "Value"), rows)


def _provenance(study: Study, data: DatasetInfo) -> str:
    header = study.header
    rows: list[tuple[object, ...]] = [
        ("Data set", f"{header.dataset}. {data.credit}"),
        ("Split", f"{header.split}, {header.evaluation}, seed {header.seed}"),
        ("Profile", header.profile),
        ("Settings", ", ".join(f"{k}: {v}" for k, v in study.final.params.items())),
        ("Study", header.id),
        ("Comparison", header.comparison),
        *header.provenance.items(),
    ]
    return _table(("Item", "Value"), rows)
