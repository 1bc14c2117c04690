"""The schema of params.yaml."""

from pathlib import Path
from typing import Any, Literal, Self

import yaml
from pydantic import (
    Field,
    PositiveInt,
    ValidationError,
    model_validator,
)

from seizurelab.errors import SeizurelabError, suggest
from seizurelab.settings.data import Data
from seizurelab.settings.detection import DetectionSettings
from seizurelab.settings.preprocessing import Preprocessing
from seizurelab.settings.search import Model, Profile
from seizurelab.settings.section import Evaluation, Name, Section

FORMAT_VERSION = 1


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
    split: Literal["grouped", "chronological", "record", "window"] = "grouped"
    evaluation: Evaluation | None = None
    holdout: float = Field(default=0.3, gt=0, lt=1)
    outer_folds: int = Field(default=5, ge=2)
    preprocessing: Preprocessing = Preprocessing()
    detection: DetectionSettings = DetectionSettings()
    run: Run
    tasks: dict[Name, Task]
    forecasts: dict[Name, Forecast] = {}
    profiles: dict[str, Profile]
    models: dict[Name, Model]
    sampler: Literal["tpe", "random"] = "tpe"
    pruner: Literal["halving", "median", "none"] = "halving"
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
