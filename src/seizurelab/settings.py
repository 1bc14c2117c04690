"""The schema of params.yaml."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from seizurelab.errors import SeizurelabError, suggest

FORMAT_VERSION = 1

Value = bool | int | float | str | None
# Names reach file paths, shell commands and MLflow, so they are kept plain.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")]
Evaluation = Literal["holdout", "nested"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, content: Any) -> Any:
        for key in content if isinstance(content, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return content


class Onsets(Section):
    interictal_seconds: PositiveFloat = 5
    preictal_seconds: PositiveFloat = 3
    ictal_seconds: PositiveFloat = 4
    gap_seconds: float = Field(default=0, ge=0)


class Data(Section):
    source: str = "bonn"
    name: Name | None = None
    rate: PositiveFloat | None = None
    unit: str | None = None
    channels: list[str] | None = None
    window_seconds: PositiveFloat | None = None
    blocks: int = Field(default=8, ge=2)
    onsets: Onsets | None = None


class Preprocessing(Section):
    normalise: Literal["centre", "record", "none"] = "centre"
    notch_hz: PositiveFloat | None = None
    lowpass_hz: PositiveFloat | None = None
    demodulate: bool = False


class Task(Section):
    classes: dict[str, list[str]] = Field(min_length=2)
    positive: str | None = None

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        if self.positive is not None and self.positive not in self.classes:
            raise ValueError(
                f"'{self.positive}' is no class. {suggest(self.positive, self.classes)}"
            )
        labels = [label for labels in self.classes.values() for label in labels]
        if twice := {label for label in labels if labels.count(label) > 1}:
            raise ValueError(f"label '{min(twice)}' is in two classes. Keep it in one.")
        return self

    @property
    def class_of_label(self) -> dict[str, int]:
        return {name: code for code, names in enumerate(self.classes.values()) for name in names}


class Forecast(Section):
    context: str
    target: str


class Dimension(Section):
    """One searched setting: a range or a list of choices, optionally under a condition."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: list[Value] | None = Field(default=None, min_length=1)
    when: dict[str, list[Value]] = {}

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_list(cls, content: Any) -> Any:
        return {"choices": content} if isinstance(content, list) else content

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.choices is None:
            if self.low is None or self.high is None or self.low > self.high:
                raise ValueError("give a list of choices, or low and high with low <= high.")
            if self.log and self.low <= 0:
                raise ValueError("a log range needs low above 0.")
        return self


class Model(Section):
    trials: PositiveInt | None = None
    fixed: dict[str, Value] = {}
    start: list[dict[str, Value]] = []
    space: dict[str, Dimension] = {}


class Profile(Section):
    trials: PositiveInt
    folds: int = Field(ge=2)
    effort: PositiveFloat = 1
    batch: PositiveInt = 4
    keep: float = Field(default=0.5, gt=0, le=1)
    evaluation: Evaluation = "holdout"


class Run(Section):
    tasks: list[Name] = Field(min_length=1)
    models: list[Name] = Field(min_length=1)
    forecasts: list[Name] = []
    forecasters: list[Name] = []


class Settings(Section):
    format_version: int = FORMAT_VERSION
    profile: str = "default"
    seed: int = Field(default=0, ge=0, lt=2**31)
    data: Data = Data()
    split: Literal["grouped", "record", "window"] = "grouped"
    evaluation: Evaluation | None = None
    holdout: float = Field(default=0.3, gt=0, lt=1)
    outer_folds: int = Field(default=5, ge=2)
    preprocessing: Preprocessing = Preprocessing()
    run: Run
    tasks: dict[Name, Task]
    forecasts: dict[Name, Forecast] = {}
    profiles: dict[str, Profile]
    models: dict[Name, Model]
    promotion_margin: float = Field(default=0, ge=0)
    executor: Literal["local", "dask"] = "local"
    workers: PositiveInt | None = None
    scheduler: str | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        references: list[tuple[str, list[str], dict[str, Any]]] = [
            ("profile", [self.profile], self.profiles),
            ("task", self.run.tasks, self.tasks),
            ("forecast", self.run.forecasts, self.forecasts),
            ("model", self.run.models + self.run.forecasters, self.models),
        ]
        for kind, names, known in references:
            for name in names:
                if name not in known:
                    raise ValueError(f"unknown {kind} '{name}'. {suggest(name, known)}")
                if names.count(name) > 1:
                    raise ValueError(f"{kind} '{name}' is listed twice under run. Keep one.")
        return self

    @property
    def budget(self) -> Profile:
        return self.profiles[self.profile]

    @property
    def protocol(self) -> Evaluation:
        return self.evaluation or self.budget.evaluation


def read_settings(path: Path) -> Settings:
    try:
        content = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise SeizurelabError(f"{path.name} is not valid YAML. Fix this: {error}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SeizurelabError(f"{path.name} has the newer format {version}. Upgrade seizurelab.")
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        problems = [
            ": ".join(filter(None, [path.name, ".".join(map(str, problem["loc"])), problem["msg"]]))
            for problem in error.errors()
        ]
        raise SeizurelabError("\n".join(problems).replace("Value error, ", "")) from None
