"""The sections `models` and `profiles`: what is searched, and for how long."""

from typing import Any, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from seizurelab.settings.section import Evaluation, Section, Value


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
    estimator: str | None = None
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
