"""The settings of a Recommender, with scikit-learn's habits, and as plain values for its file."""

import inspect
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from onebitrec import dithers, solvers
from onebitrec._support.checks import check_count, check_number, check_switch
from onebitrec.dithers import Dither, as_dither
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding
from onebitrec.recommender.text_model import resolved
from onebitrec.recommender.training import FitConfig
from onebitrec.solvers import as_solver
from onebitrec.solvers.base import Solver

Self = TypeVar("Self", bound="Settings")

_TABLES = {"solver": solvers.BY_NAME, "dither": dithers.BY_NAME | {"own": dithers.Unsaved}}


class Settings:
    def __init__(
        self,
        solver: str | Solver = "obsvt2",
        *,
        dither: str | Dither | None = None,
        sequences: int = 1,
        like_at: float | None = None,
        caution: float = 1.0,
        exposure: bool | str = "auto",
        recency: bool = True,
        sequence: bool | str = "auto",
        text_model: str | os.PathLike[str] | None = None,
        seed: int | None = 0,
        progress: bool = False,
    ) -> None:
        self.solver = solver
        self.dither = dither
        self.sequences = sequences
        self.like_at = like_at
        self.caution = caution
        self.exposure = exposure
        self.recency = recency
        self.sequence = sequence
        self.text_model = text_model
        self.seed = seed
        self.progress = progress

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(_DEFAULTS[name])
        )
        return f"{type(self).__name__}({', '.join(given)})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is there to import."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def get_params(self, deep: bool = False) -> dict[str, Any]:
        """Give the model's settings, as scikit-learn expects.

        Parameters
        ----------
        deep
            Whether to add the solver's settings, under names such as `solver__step`.

        Returns
        -------
        dict
            The value of each argument of `Recommender`.

        Examples
        --------
        >>> obr.Recommender(caution=2).get_params()["caution"]
        2
        """
        plain = {name: getattr(self, name) for name in _DEFAULTS}
        nested = {}
        with suppress(InputError):  # It is for fit to refuse a solver that is none.
            nested = vars(as_solver(self.solver)) if deep else {}
        return plain | {f"solver__{name}": value for name, value in nested.items()}

    def set_params(self: Self, **parameters: Any) -> Self:
        """Change the model's settings. As in scikit-learn, a value is checked where it is used.

        `caution`, `exposure` and the `seed` for exploring take effect at once, and the others at
        the next `fit`.

        Parameters
        ----------
        **parameters
            Arguments of `Recommender`, or settings of its solver, as in `solver__step=0.5`.

        Returns
        -------
        Recommender
            This model.

        Examples
        --------
        >>> obr.Recommender().set_params(caution=3)
        Recommender(caution=3)
        """
        merged = self.get_params()
        for key in sorted(parameters, key=lambda key: "__" in key):
            name, _, inner = key.partition("__")
            value = parameters[key]
            if name == "solver" and inner:
                solver: Any = as_solver(merged[name])
                _check_name(inner, [field.name for field in fields(solver)])
                same = getattr(solver, inner) is value
                value = merged[name] if same else replace(solver, **{inner: value})
            else:
                _check_name(key, list(merged))
            merged[name] = value
        vars(self).update(merged)
        return self

    def checked_config(self) -> FitConfig:
        """The settings for a fit. An impossible one is an InputError."""
        check_count("sequences", self.sequences)
        check_count("seed", self.seed, at_least=0, optional=True)
        check_number("like_at", self.like_at, optional=True)
        check_number("caution", self.caution, at_least=0)
        check_auto_switch("exposure", self.exposure)
        check_auto_switch("sequence", self.sequence)
        check_switch("recency", self.recency)
        check_switch("progress", self.progress)
        if self.dither is None and self.sequences != 1:
            raise InputError(
                "sequences needs a dither, such as gaussian; without one, stars stay whole."
            )
        dither = None if self.dither is None else as_dither(self.dither)
        encoding = Encoding(
            like_at=self.like_at, dither=dither, sequences=self.sequences, seed=self.seed
        )
        solver, text_model = as_solver(self.solver), resolved(self.text_model)
        sequence = None if self.sequence == "auto" else bool(self.sequence)
        return FitConfig(solver, encoding, self.recency, sequence, self.progress, text_model)


_DEFAULTS = {name: given.default for name, given in inspect.signature(Settings).parameters.items()}


def check_auto_switch(name: str, value: Any) -> None:
    if not (isinstance(value, bool | np.bool_) or str(value) == "auto"):
        raise InputError(f'{name} must be True or False, or "auto", not {value!r}.')


def _check_name(name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f"There is no setting {name!r}. There are: {', '.join(known)}.")


def to_plain(parameters: dict[str, Any]) -> dict[str, Any]:
    plain = parameters | {"text_model": resolved(parameters["text_model"])}
    if dithers.is_own(dither := plain["dither"]) and not isinstance(dither, dithers.Unsaved):
        plain["dither"] = dithers.Unsaved(type(dither).__name__)
    for key, table in _TABLES.items():
        if is_dataclass(value := plain[key]):
            name, kind = next(entry for entry in table.items() if isinstance(value, entry[1]))
            settings = {field.name: _plain(getattr(value, field.name)) for field in fields(kind)}
            plain[key] = {"name": name, "settings": settings}
    return plain


def from_plain(plain: dict[str, Any]) -> dict[str, Any]:
    parameters = dict(plain)
    for key, table in _TABLES.items():
        if isinstance(value := parameters[key], dict):
            settings = {
                name: dict(setting["pairs"]) if isinstance(setting, dict) else setting
                for name, setting in value["settings"].items()
            }
            parameters[key] = table[value["name"]](**settings)
    return parameters


def _plain(setting: Any) -> Any:
    # As pairs, since JSON would turn integer ids into text if they were keys.
    return {"pairs": list(setting.items())} if isinstance(setting, Mapping | pd.Series) else setting
