"""The settings that decide a study's result, as the parameters of its run."""

import json
from pathlib import PurePath

from seizurelab.search.study import Header
from seizurelab.settings import Settings
from seizurelab.settings.search import ProfileChanges

# Every other key of params.yaml is logged, so that a new setting cannot be forgotten.
_NO_EFFECT = {"format_version", "promotion_margin", "executor", "workers", "scheduler"}
# Of these, only the study's own entry matters.
_LISTS = {"run", "tasks", "forecasts", "profiles", "models"}
_OWN_ENTRIES = ("task", "budget", "model", "trials")


def study_parameters(settings: Settings, header: Header) -> dict[str, str]:
    """The settings by dotted name, such as `preprocessing.lowpass_hz`."""
    content = settings.model_dump(mode="json", exclude=_NO_EFFECT | _LISTS)
    content["evaluation"] = settings.protocol
    # A path would show this machine's folders to a team.
    content["data"]["source"] = PurePath(settings.data.source).name
    tasks = settings.forecasts if header.kind == "forecaster" else settings.tasks
    content["task"] = tasks[header.task].model_dump(mode="json")
    budget = settings.budget
    content["budget"] = budget.model_dump(mode="json", exclude={"trials", "evaluation", "models"})
    if header.model == "ensemble":
        content["model"] = {"members": settings.run.models}
    else:
        # `search.space.resolve_model` would import the family, which can be a user's code.
        entry = settings.models[header.model]
        changes = budget.models.get(header.model, ProfileChanges())
        entry = entry.model_copy(update={"space": {**entry.space, **changes.space}})
        content["model"] = entry.model_dump(mode="json", exclude={"trials"}, exclude_defaults=True)
        content["trials"] = entry.trials or changes.trials or budget.trials

    parameters: dict[str, str] = {}
    for section, value in content.items():
        if isinstance(value, dict):
            parameters |= {f"{section}.{name}": _text(each) for name, each in value.items()}
        else:
            parameters[section] = _text(value)
    return parameters


def is_setting(parameter: str) -> bool:
    """Whether a run's parameter comes from params.yaml, and not from its best trial."""
    section = parameter.partition(".")[0]
    return section in Settings.model_fields or section in _OWN_ENTRIES


def _text(value: object) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
