"""How a table's values were understood, kept so that later rows are read the same way."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Scale:
    """A rating scale, as a model's `scale_` gives it and the argument `scale` takes it.

    Parameters
    ----------
    low
        The lowest rating.
    high
        The highest rating.
    step
        The distance from one rating to the next, or 0 if ratings are continuous.

    Examples
    --------
    >>> print(obr.Scale(0.5, 5, 0.5))
    0.5 to 5 in steps of 0.5
    """

    low: float
    high: float
    step: float

    def __str__(self) -> str:
        steps = f" in steps of {self.step:g}" if self.step else ", continuous"
        return f"{self.low:g} to {self.high:g}{steps}"


@dataclass(frozen=True)
class LogSchema:
    """How to read a log with several types of event."""

    meanings: dict[str, str] = field(default_factory=dict)
    """Those that the user stated, by type: {"star": "like", "buy": "view:3"}."""
    columns: dict[str, str] = field(default_factory=dict)
    """The log's own name for each role, such as event."""
    view_unit: float | None = None
    """The weight of a view that has none, before that of its type."""

    def then(self, later: "LogSchema") -> "LogSchema":
        meanings, columns = self.meanings | later.meanings, self.columns or later.columns
        return LogSchema(meanings, columns, self.view_unit or later.view_unit)


@dataclass(frozen=True)
class RatingSchema:
    """Stars on a `scale`, or thumbs where `scale` is None."""

    scale: Scale | None = None
    thumbs: dict[str, int] = field(default_factory=dict)
    """The data's own thumb values, as lower-case text, with their signs: {"0": -1, "1": 1}."""
    unrated: float | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """The data's own name for each of user, item, rating and timestamp."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February; None if the data had no such dates."""
    is_guessed: bool = field(default=False, compare=False)
    """Whether the scale was found from the values, and so holds only while they stay the same."""
    log: LogSchema = field(default_factory=LogSchema)

    def to_dict(self) -> dict[str, Any]:
        scale = self.scale and dict(vars(self.scale))
        copied = {"scale": scale, "thumbs": dict(self.thumbs), "columns": dict(self.columns)}
        plain = vars(self) | copied | {"log": self.log != LogSchema() and asdict(self.log)}
        return {key: plain[key] for key in plain if plain[key] or key not in ("is_guessed", "log")}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "RatingSchema":
        scale = fields["scale"] and Scale(**fields["scale"])
        schema = cls(**{**fields, "scale": scale, "log": LogSchema(**fields.get("log", {}))})
        mappings = schema.thumbs, schema.columns, schema.log.meanings, schema.log.columns
        if not all(isinstance(value, Hashable) for each in mappings for value in {**each}.values()):
            raise TypeError("its record of how ratings are read has the wrong type")
        return schema
