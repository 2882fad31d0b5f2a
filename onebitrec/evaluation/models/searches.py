"""What tuning tries for each named model.

The peers' first settings did best on validation rows of the three MovieLens sets, Polis,
MovieTweetings, Amazon Music and KuaiRec, and are spread so that one of them suits each.
LightFM's come from those of MovieLens 100K and 1M, MovieTweetings and Steam.
onebitrec's solvers choose their main settings during a fit, so their searches cover the choices
that they do not make.
"""

from collections.abc import Sequence
from typing import Any

from onebitrec.evaluation.models.contenders import Search


def _search(*first: Sequence[Any], **grid: Sequence[Any]) -> Search:
    """Each of `first` gives one value for each setting of the grid, in its order."""
    return Search(first=[dict(zip(grid, values, strict=True)) for values in first], grid=grid)


_OBSVT = Search(
    first=[{"max_rank": 64}, {"max_rank": 12}, {"margin": 1.5, "sweeps": 2}],
    grid={
        "max_rank": [8, 16, 32, 64],
        "margin": [None, 0.5, 1.0, 2.0, 3.0],
        "momentum": [True, False],
        "side_information": [True, False],
    },
)
_MLE = Search(
    first=[{"link": "probit"}, {"max_rank": 16}, {"link": "probit", "max_rank": 8}],
    grid={"link": ["logistic", "probit"], "max_rank": [4, 8, 16, 32, 64, 128]},
)
_GRADIENT_STEPS: dict[str, Sequence[Any]] = {
    "n_epochs": [30, 40, 50, 60, 80],
    "lr_all": [0.005, 0.007, 0.01],
    "reg_all": [0.02, 0.04, 0.06, 0.08, 0.1, 0.15],
    "init_std_dev": [0.01, 0.02, 0.05],
}
_ALS: dict[str, Sequence[Any]] = {
    "factors": [16, 32, 64, 128, 192, 256],
    "regularization": [5, 10, 20, 30, 45, 60, 100, 200],
    "alpha": [1, 2, 3, 4, 6, 10, 20, 40, 60],
}
_RIDGES = [10, 30, 100, 300, 1000, 3000, 10_000]
_INTEREST = [0.03, 0.1, 0.25, 0.5, 1]
_LIGHTFM: dict[str, Sequence[Any]] = {
    # WARP led on every data set, so it is drawn as often as the others together.
    "loss": ["warp", "warp", "warp", "warp-kos", "bpr", "logistic"],
    "no_components": [8, 16, 32, 64],
    "epochs": [2, 4, 8, 15, 30],
    "learning_rate": [0.005, 0.01, 0.02, 0.05],
    "alpha": [0, 1e-5, 1e-4, 1e-3],
    "max_sampled": [10, 30],
    "item_ids": [0, 0.3, 1, 2],
    "catalogue": [0.3, 1],
    "profiles": [0, 0.3, 1],
    "text": [0, 1, 2],
    "norm": ["l2", "l1", None],
    "dislike": [0, 0.1, 0.3, 1],
}

SEARCHES: dict[str, Search] = {
    **dict.fromkeys(["obsvt1", "obsvt2", "randomized", "bregman"], _OBSVT),
    **dict.fromkeys(["mle", "mle-published"], _MLE),
    "bayes": Search(
        first=[
            {"rank": 30, "draws": 200},
            {"side_information": False, "draws": 200},
            {"rank": 46, "draws": 100},
        ],
        grid={"rank": [14, 30, 46], "draws": [200, 600, 1500], "side_information": [True, False]},
    ),
    "trending": _search(
        (0.1,), (0.03,), (0.3,), (0.003,), (1.0,), half_life=[0.0003, 0.001, 0.005, 0.02, 0.05, 3.0]
    ),
    "popular-content": _search((1.0,), (4.0,), (8.0,), weight=[0.5, 3.0, 16.0]),
    "ease": _search(
        (60, 0), (600, 0), (4000, -0.3), (1500, 0), ridge=_RIDGES, dislike=[-1, -0.3, -0.1, 0]
    ),
    "ease:interest": _search(
        (300, 0.4), (60, 0.3), (1000, 0.5), (300, 0.1), ridge=_RIDGES, dislike=_INTEREST
    ),
    "implicit-als": _search(
        (128, 35, 5, 0),
        (128, 80, 30, 0),
        (128, 45, 2.5, 0),
        (64, 45, 4, -1),
        (32, 10, 2, 0),
        (64, 20, 2.5, -1),
        **_ALS,
        dislike=[-3, -1, -0.3, 0],
    ),
    "implicit-als:interest": _search(
        (128, 30, 4, 0.1),
        (128, 60, 20, 0.3),
        (128, 45, 2.5, 0.1),
        (32, 10, 2, 0.25),
        (128, 40, 6, 0.1),
        (64, 40, 2, 0.25),
        **_ALS,
        dislike=_INTEREST,
    ),
    "implicit-bpr": _search(
        (64, 0.005, 0.01, 100),
        (128, 0.005, 0.01, 200),
        (64, 0.003, 0.03, 200),
        factors=[32, 64, 128],
        learning_rate=[0.003, 0.005, 0.01, 0.02],
        regularization=[0.001, 0.003, 0.01, 0.03],
        iterations=[50, 100, 200, 300],
    ),
    "implicit-knn": _search(
        ("cosine", 100, 0),
        ("cosine", 30, 0),
        ("bm25", 100, 0),
        weighting=["cosine", "bm25"],
        K=[10, 30, 100, 300],
        dislike=[0],
    ),
    "implicit-knn:interest": _search(
        ("cosine", 100, 0.5),
        ("cosine", 30, 0.5),
        ("bm25", 100, 0.25),
        weighting=["cosine", "bm25"],
        K=[10, 30, 100, 300],
        dislike=_INTEREST,
    ),
    "surprise-baseline": _search(
        (10, 3), (5, 5), (3, 2), reg_u=[1, 3, 5, 10, 20], reg_i=[1, 2, 3, 5, 10, 20]
    ),
    "surprise-svd": _search(
        (100, 50, 0.007, 0.06, 0.02),
        (100, 60, 0.01, 0.1, 0.02),
        (100, 40, 0.007, 0.04, 0.02),
        n_factors=[20, 50, 100, 150],
        **_GRADIENT_STEPS,
    ),
    "surprise-svdpp": _search(
        (20, 40, 0.007, 0.05, 0.02),
        (20, 25, 0.007, 0.02, 0.02),
        (50, 50, 0.007, 0.06, 0.02),
        n_factors=[10, 20, 50],
        **_GRADIENT_STEPS,
    ),
    "surprise-knn": _search(
        (60, 400, 5, 5),
        (40, 100, 5, 5),
        (30, 1000, 10, 3),
        k=[20, 30, 40, 60, 100],
        shrinkage=[30, 100, 400, 1000],
        reg_u=[3, 5, 15],
        reg_i=[3, 5, 10],
    ),
    "lightfm": _search(
        ("warp", 32, 30, 0.05, 1e-3, 30, 1, 0.5, 0, 0, "l2", 0.1),
        ("warp", 32, 20, 0.05, 1e-4, 30, 1, 0.5, 0.3, 0, "l2", 0.1),
        ("warp", 32, 8, 0.015, 1e-3, 10, 2, 0.5, 0.3, 1, "l2", 0.5),
        ("warp", 64, 15, 0.05, 1e-3, 10, 1, 1, 0.3, 0, "l2", 0),
        **_LIGHTFM,
    ),
    "bradley-terry": _search((0.1,), (10,), (100,), ridge=[0.01, 0.1, 0.3, 3, 10, 30, 100]),
}
ON_NEW_ITEMS: dict[str, Search] = {
    "lightfm": _search(
        ("warp", 32, 15, 0.05, 0, 10, 0, 1, 0.3, 0, "l2", 0),
        ("warp", 32, 3, 0.01, 1e-3, 10, 0, 1, 0.3, 2, "l2", 1),
        ("warp", 32, 2, 0.01, 1e-3, 10, 1, 1, 0.3, 0, "l2", 1),
        ("warp", 32, 1, 0.015, 0, 10, 0, 1, 0, 1, None, 1),
        ("warp", 32, 15, 0.05, 1e-4, 30, 0.3, 1, 0, 0.3, "l2", 0.3),
        **_LIGHTFM,
    )
}
"""In place of `SEARCHES`, where only features can tell the candidates apart."""
IN_CLOSED_LOOP: dict[str, Search] = {
    "thompson": _search(
        (10, 0.5),
        (30, 0.5),
        (3, 0.5),
        (10, 0.25),
        (100, 0.5),
        (1, 0.1),
        prior=[1, 3, 10, 30, 100, 300],
        spread=[0.1, 0.25, 0.5, 0.7, 1],
    ),
    "implicit-als": _search(
        (8, 30, 10, 0.3),
        (32, 50, 12, 0.3),
        (16, 100, 30, 0.3),
        (4, 30, 10, 0.3),
        (16, 10, 3, 0),
        (16, 10, 2, -1),
        factors=[2, 4, 8, 16, 32, 64],
        regularization=[1, 3, 10, 30, 100],
        alpha=[1, 3, 10, 30],
        dislike=[-1, 0, 0.3, 0.6],
    ),
    "ease": _search(
        (60, 0.5),
        (120, 0.4),
        (30, 0.3),
        (60, 0),
        (200, -0.3),
        (1000, 0.3),
        ridge=_RIDGES,
        dislike=[-1, -0.3, 0, 0.3, 0.6],
    ),
}
"""In place of `SEARCHES` in a simulation, where thumbs are few. The first settings are spread
around those that did best on other draws of MovieLens 100K, Anime and Polis."""
