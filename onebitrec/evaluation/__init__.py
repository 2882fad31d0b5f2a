"""Fair comparisons of recommenders: onebitrec's solvers, implicit, Surprise and your own.

`splits` cuts the data into folds, and `models` holds what can be compared. `runs` fits, tunes and
asks each model, `metrics` scores its answers, and `report` tells the outcome. `simulation`
lets the same models learn from the answers to their own lists.
"""

from onebitrec.evaluation import splits
from onebitrec.evaluation.comparison import compare, evaluate
from onebitrec.evaluation.models.contenders import Contender, Search
from onebitrec.evaluation.models.registry import contender
from onebitrec.evaluation.questions import plot_questions, replay_questions
from onebitrec.evaluation.report.results import Results
from onebitrec.evaluation.simulation.experiment import run_simulation, simulate
from onebitrec.evaluation.simulation.outcome import Simulation

__all__ = [
    "Contender",
    "Results",
    "Search",
    "Simulation",
    "compare",
    "contender",
    "evaluate",
    "plot_questions",
    "replay_questions",
    "run_simulation",
    "simulate",
    "splits",
]
