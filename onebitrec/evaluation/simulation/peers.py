"""The line-up of a simulation, and what tuning tries for each model in it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from onebitrec._support.checks import check_choice
from onebitrec.errors import InputError
from onebitrec.evaluation.models.baselines import Popularity
from onebitrec.evaluation.models.contenders import Contender
from onebitrec.evaluation.models.registry import NAMES, SOLVERS
from onebitrec.evaluation.models.searches import IN_CLOSED_LOOP
from onebitrec.evaluation.runs.lineup import Models, line_up, named
from onebitrec.evaluation.simulation.policy import Rules
from onebitrec.evaluation.simulation.thompson import Thompson
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.recommender import Recommender

OURS = "onebitrec"
PEERS = ("random", "popularity", "thompson", "implicit-als", "ease")
_SHOWINGS = {"max_showings": (1, 2, None)}


@dataclass(frozen=True)
class Entrant:
    contender: Contender
    rules: Rules = field(default_factory=Rules)
    rule_choices: dict[str, tuple[Any, ...]] | None = None
    """Only a peer has them. The first of each is what `rules` holds."""


def entrants(models: Models, with_peers: bool, fold: Fold, seed: int) -> list[Entrant]:
    chosen = named(OURS if models is None else models) or {}
    for name in PEERS if with_peers else ():
        if not any(isinstance(model, str) and model == name for model in chosen.values()):
            chosen[f"{name} (peer)" if name in chosen else name] = name
    return [_entrant(label, model, fold, seed) for label, model in chosen.items()]


def _entrant(label: str, model: Any, fold: Fold, seed: int) -> Entrant:
    name = model if isinstance(model, str) else None
    if name is not None:
        check_choice("model", name.partition(":")[0], dict.fromkeys([OURS, *PEERS, *NAMES]))
    if name == "random":
        return Entrant(Contender(label, Popularity), Rules(1, random_share=1.0), _SHOWINGS)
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
    return Entrant(entry, Rules(1), _SHOWINGS | {"random_share": (0.0, 0.1, 0.3)})
