"""Plots of a leaderboard, and of users and items on one map. They need the plot extra."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_count
from onebitrec._support.extras import require
from onebitrec._support.messages import terminal_safe
from onebitrec.errors import InputError
from onebitrec.recommender import Recommender

__all__ = ["plot_leaderboard", "plot_map"]

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_LONGEST_NAME = 36


@takes_any_table
def plot_leaderboard(board: pd.DataFrame, n: int | None = 30, *, ax: Any = None) -> Any:
    """Draw a leaderboard's scores with their 95% intervals. It needs the `plot` extra.

    Parameters
    ----------
    board
        The table that [`Recommender.leaderboard`][onebitrec.Recommender.leaderboard] returns.
    n
        How many rows to draw, from the top. None draws them all.
    ax
        The matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the plot.

    Examples
    --------
    >>> battles = pd.DataFrame({"winner": ["ash", "ash", "fir"], "loser": ["fir", "oak", "oak"]})
    >>> board = obr.Recommender().fit(battles).leaderboard()
    >>> obr.plot_leaderboard(board).figure.savefig("board.svg")
    """
    check_count("n", n, optional=True)
    if not {"item", "score", "low", "high"} <= set(getattr(board, "columns", ())):
        raise InputError("plot_leaderboard takes the table that leaderboard() returns.")
    board = board[:n]
    ax, places = ax or _new_axes(7, 1.2 + 0.25 * len(board)), np.arange(len(board))
    groups = board["group"].to_numpy() if "group" in board else np.ones(len(board), int)
    for group in np.unique(groups):
        rows, at = board[groups == group], places[groups == group]
        reach = rows["score"] - rows["low"], rows["high"] - rows["score"]
        label = f"Group {group}" if "group" in board else "Score"
        ax.errorbar(rows["score"], at, xerr=reach, fmt="o", capsize=2, label=label)
    if len(np.unique(groups)) > 1:
        ax.legend(title="These never met")
    ax.set_yticks(places, _names(board["item"], board.get("title")), parse_math=False)
    ax.set(xlabel="Elo score, with its 95% interval", ylim=(len(board) - 0.4, -0.6))
    ax.grid(color="#e8ebef")
    return ax


def plot_map(model: Recommender, labels: int = 12, *, ax: Any = None) -> Any:
    """Draw the users and the items along the two factors that matter most.

    A user likes the items in their direction more than others do, and items near the middle divide
    nobody. It needs the `plot` extra.

    Parameters
    ----------
    model
        A fitted model. One that found no differences in taste has no map, which is an error.
    labels
        The most items to name. They are named from the outside in, where there is room.
    ax
        The matplotlib axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the plot.

    Examples
    --------
    >>> two_camps = np.kron([[1, -1], [-1, 1]], np.ones((3, 4)))
    >>> model = obr.Recommender().fit(two_camps)
    >>> obr.plot_map(model, labels=2).figure.savefig("map.svg")
    """
    check_count("labels", labels, at_least=0)
    if not model.rank_:
        raise InputError("There is nothing to map: this model found no differences in taste.")
    users, items = (
        np.pad(factors.to_numpy()[:, :2], ((0, 0), (0, int(model.rank_ == 1))))
        for factors in (model.user_factors_, model.item_factors_)
    )
    ax = ax or _new_axes(8, 6.5)
    ax.scatter(*users.T, s=10, color=_BLUE, alpha=0.4, linewidths=0, label="Users")
    ax.scatter(*items.T, s=22, color=_ORANGE, alpha=0.8, marker="^", linewidths=0, label="Items")
    ax.set(xlabel="Factor 1", ylabel="Factor 2")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    names = _names(model.items_, model.titles_)
    taken: list[Any] = []
    for item in np.argsort(-np.hypot(*items.T))[: 20 * labels]:
        # Names point inwards, so that they stay within the axes.
        side = 1 if items[item, 0] < np.mean(ax.get_xlim()) else -1
        look = {"ha": "left" if side > 0 else "right", "fontsize": 8, "parse_math": False}
        name = ax.annotate(
            names[item], items[item], (4 * side, 3), textcoords="offset points", **look
        )
        if len(taken) == labels or (box := name.get_window_extent()).count_overlaps(taken):
            name.remove()
        else:
            taken.append(box)
    return ax


def _new_axes(*size: float) -> Any:
    return require("matplotlib.pyplot", extra="plot").subplots(figsize=size, layout="constrained")[
        1
    ]


def _names(items: Any, titles: Any) -> list[str]:
    both = zip(items, [""] * len(items) if titles is None else titles, strict=True)
    names = (terminal_safe(str(title or item)) for item, title in both)
    return [
        name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in names
    ]
