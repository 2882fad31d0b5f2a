"""Recommendations from thumbs, stars and pairwise choices, by one-bit matrix completion."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

__all__ = [
    "Comparisons",
    "Recommender",
    "Scale",
    "binarize",
    "demo_items",
    "demo_ratings",
    "distributed",
    "dithers",
    "errors",
    "evaluate",
    "evaluation",
    "fetch_movielens",
    "load",
    "plot_leaderboard",
    "plot_map",
    "read_comparisons",
    "read_events",
    "read_items",
    "read_pairs",
    "read_ratings",
    "read_shown",
    "read_titles",
    "read_users",
    "read_views",
    "simulate",
    "solvers",
    "synthetic",
]

if TYPE_CHECKING:
    from onebitrec import distributed, dithers, errors, evaluation, solvers, synthetic
    from onebitrec.comparisons import Comparisons, binarize, read_comparisons
    from onebitrec.evaluation.comparison import evaluate
    from onebitrec.evaluation.simulation.experiment import simulate
    from onebitrec.io import (
        Scale,
        fetch_movielens,
        read_events,
        read_items,
        read_pairs,
        read_ratings,
        read_shown,
        read_titles,
        read_users,
        read_views,
    )
    from onebitrec.io.files.movielens import demo_items, demo_ratings
    from onebitrec.plots import plot_leaderboard, plot_map
    from onebitrec.recommender import Recommender, load

# Names are imported on first use, so that the command line starts without NumPy and pandas.
_HOMES = {
    "Comparisons": "comparisons",
    "Recommender": "recommender",
    "Scale": "io",
    "binarize": "comparisons",
    "demo_items": "io.files.movielens",
    "demo_ratings": "io.files.movielens",
    "evaluate": "evaluation",
    "fetch_movielens": "io",
    "load": "recommender",
    "plot_leaderboard": "plots",
    "plot_map": "plots",
    "read_comparisons": "comparisons",
    "read_events": "io",
    "read_items": "io",
    "read_pairs": "io",
    "read_ratings": "io",
    "read_shown": "io",
    "read_titles": "io",
    "read_users": "io",
    "read_views": "io",
    "simulate": "evaluation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
