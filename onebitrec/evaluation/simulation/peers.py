"""The line-up of a simulation, and what tuning tries for each model in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from onebitrec._support.checks import check_choice
from onebitrec.errors import InputError
from onebitrec.evaluation.models.baselines import Popularity
from onebitrec.evaluation.models.contenders import Contender, Overrides
from onebitrec.evaluation.models.registry import NAMES, SOLVERS
from onebitrec.evaluation.models.searches import IN_CLOSED_LOOP
from onebitrec.evaluation.runs.lineup import Models, line_up, named
from onebitrec.evaluation.simulation.policy import Rules
from onebitrec.evaluation.simulation.thompson import Thompson
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.recommender import Recommender

OURS = "onebitrec"
PEERS = ("random", "popularity", "thompson", "implicit-als", "ease")
_SHOWINGS: dict[str, tuple[Any, ...]] = {"max_showings": (2, None)}
_RANDOM_SHARES = {"random_share": (0.1, 0.3)}


@dataclass(frozen=True)
class Entrant:
    contender: Contender
    is_peer: bool = False
    rules: Rules = field(default_factory=Rules)
    other_rules: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    """The values to try in place of each of `rules`."""
    other_settings: list[Overrides] = field(default_factory=list)

    @property
    def n_trials(self) -> int:
        others = len(self.other_settings) + sum(map(len, self.other_rules.values()))
        return 1 + others if others else 0

    def tuned(self, run: Callable[[Overrides, Rules], pd.DataFrame]) -> tuple[Overrides, Rules]:
        """The settings that earn the most likes, and then with those each rule's best value."""

        def likes(settings: Overrides, rules: Rules) -> float:
            try:
                return run(settings, rules)["likes"].sum()
            except Exception:  # One bad setting does not end the search.
                return -math.inf

        rules = self.rules
        if not self.n_trials:
            return {}, rules
        tried = [(likes(settings, rules), settings) for settings in ({}, *self.other_settings)]
        most, settings = max(tried, key=lambda trial: trial[0])
        for name, values in self.other_rules.items():
            for other in [replace(rules, **{name: value}) for value in values]:
                if (earned := likes(settings, other)) > most:
                    most, rules = earned, other
        return settings, rules


def entrants(models: Models, peers: bool, fold: Fold, trials: int, seed: int) -> list[Entrant]:
    chosen = named(OURS if models is None else models) or {}
    for name in PEERS if peers else ():
        if not any(isinstance(model, str) and model == name for model in chosen.values()):
            chosen[f"{name} (peer)" if name in chosen else name] = name
    found = []
    for label, model in chosen.items():
        entrant = _entrant(label, model, fold, seed)
        if not trials:
            entrant = replace(entrant, other_rules={})
        elif search := entrant.contender.search:
            entrant = replace(entrant, other_settings=search.trials(trials, seed=seed))
        found.append(entrant)
    return found


def _entrant(label: str, model: Any, fold: Fold, seed: int) -> Entrant:
    name = model if isinstance(model, str) else None
    if name is not None:
        check_choice("model", name.partition(":")[0], dict.fromkeys([OURS, *PEERS, *NAMES]))
    if name == "random":
        # With every place given to a random item, the model is never asked.
        return Entrant(Contender(label, Popularity), True, Rules(1, random_share=1.0), _SHOWINGS)
    if name == "thompson":
        model = Contender(label, partial(Thompson, seed=seed))
    elif name == OURS:
        model = Recommender(seed=seed)
    (entry,) = line_up({label: model}, fold, None, seed=seed)
    if entry.sees == "ratings" and not isinstance(model, Recommender):
        raise InputError(f"{label} learns from whole ratings, but simulated users give thumbs.")
    if name is None:
        return Entrant(entry)
    if name in (OURS, *SOLVERS):
        # Each trial would be one more run of all days, and a solver tunes itself as it fits.
        return Entrant(replace(entry, search=None))
    if name.startswith("implicit-als"):
        # On so few thumbs, waking its threads costs more than their work.
        entry = replace(entry, build=partial(entry.build, num_threads=1))
    entry = replace(entry, search=IN_CLOSED_LOOP.get(name, entry.search))
    return Entrant(entry, True, Rules(max_showings=1), _SHOWINGS | _RANDOM_SHARES)
