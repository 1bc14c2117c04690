"""Search spaces from params.yaml: checking them, and drawing from them."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.models.families import family
from seizurelab.settings import Dimension, Model, Settings

if TYPE_CHECKING:
    from optuna import Trial


def resolve_model(settings: Settings, name: str) -> Model:
    """A family's entry with its names and values checked and converted to the family's types."""
    estimator, entry = family(name), settings.models[name]
    hints = get_type_hints(estimator)
    types = {f.name: hints[f.name] for f in fields(estimator)}

    def convert(key: str, value: Any) -> Any:
        place = f"params.yaml: models.{name}"
        if key not in types:
            raise SeizurelabError(f"{place}: unknown setting '{key}'. {suggest(key, types)}")
        try:
            return TypeAdapter(types[key]).validate_python(value)
        except ValidationError as error:
            cure = error.errors()[0]["msg"] + "."
            if get_origin(types[key]) is Literal:
                cure = suggest(str(value), get_args(types[key]))
            raise SeizurelabError(f"{place}: {key} cannot be {value!r}. {cure}") from None

    space: dict[str, Dimension] = {}
    for key, dimension in entry.space.items():
        if dimension.choices is None:
            update = {"low": convert(key, dimension.low), "high": convert(key, dimension.high)}
        else:
            update = {"choices": [convert(key, choice) for choice in dimension.choices]}
        if unknown := [other for other in dimension.when if other not in space]:
            raise SeizurelabError(
                f"params.yaml: models.{name}.space.{key} depends on '{unknown[0]}', "
                f"which is not searched above it. {suggest(unknown[0], space)}"
            )
        space[key] = dimension.model_copy(update=update)
    fixed = {key: convert(key, value) for key, value in entry.fixed.items()}
    start = [{key: convert(key, value) for key, value in each.items()} for each in entry.start]
    if not settings.preprocessing.demodulate:
        space.pop("input", None)
        start = [{key: value for key, value in each.items() if key != "input"} for each in start]
    trials = entry.trials or settings.budget.trials
    return Model(trials=trials, fixed=fixed, start=start, space=space)


def admits(dimension: Dimension, value: Any) -> bool:
    if dimension.choices is not None:
        return value in dimension.choices
    return value is not None and dimension.low <= value <= dimension.high


def draw(trial: "Trial", space: dict[str, Dimension]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for name, dimension in space.items():
        if any(params.get(other) not in values for other, values in dimension.when.items()):
            continue
        low, high = dimension.low, dimension.high
        if dimension.choices is not None or low is None or high is None:
            params[name] = trial.suggest_categorical(name, dimension.choices or [])
        elif isinstance(low, int) and isinstance(high, int):
            params[name] = trial.suggest_int(name, low, high, log=dimension.log)
        else:
            params[name] = trial.suggest_float(name, low, high, log=dimension.log)
    return params
