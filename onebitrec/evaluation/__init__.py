"""Fair comparisons of recommenders: onebitrec's solvers, implicit, Surprise and your own."""

import sys
from types import ModuleType

from onebitrec.evaluation import splits
from onebitrec.evaluation.contenders import Contender, Search
from onebitrec.evaluation.evaluate import compare, evaluate
from onebitrec.evaluation.questions import plot_questions, replay_questions
from onebitrec.evaluation.registry import contender
from onebitrec.evaluation.results import Results

__all__ = [
    "Contender",
    "Results",
    "Search",
    "compare",
    "contender",
    "evaluate",
    "plot_questions",
    "replay_questions",
    "splits",
]


class _Package(ModuleType):
    """Keeps `evaluate` the function: loading its module again would bind that over it."""

    def __setattr__(self, name: str, value: object) -> None:
        if name != "evaluate" or not isinstance(value, ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
