"""Figures from the tables of `Results`. Each is None where no model has what it shows."""

import math
from typing import Any

import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.messages import terminal_safe
from onebitrec.evaluation.metrics.measures import METRICS
from onebitrec.evaluation.runs.experiment import TUNED

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c564b")
_MARKERS = "os^DvP<X>*h"
_WIDTH = 10.5


def style() -> Any:
    return require("matplotlib", extra="plot").rc_context(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": "onebitrec",
            "text.parse_math": False,  # A model's name may hold dollar signs.
            "font.size": 9,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "grid.color": "#e8ebef",
        }
    )


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    figure = require("matplotlib.figure", extra="plot").Figure(size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def look(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def _short(name: str) -> str:
    name = terminal_safe(name)
    return name if len(name) <= 28 else name[:27] + "…"


def _models(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that ran, each with the name and number that it shares with its tuned form."""
    names = [
        row.model.removesuffix(TUNED) if row.tuned else row.model for row in table.itertuples()
    ]
    table = table.assign(name=names, number=pd.factorize(pd.Series(names))[0])
    return table[table["status"] == "ok"]


def _measured(table: pd.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in table and table[name].notna().any()]


def _legend(figure: Any, table: pd.DataFrame) -> None:
    line = require("matplotlib.lines", extra="plot").Line2D
    models = table.drop_duplicates("name")
    handles = [line([], [], linestyle="", **look(number)) for number in models["number"]]
    names = list(map(_short, models["name"]))
    columns = math.ceil(len(names) / 18)
    figure.legend(handles, names, loc="outside right upper", frameon=False, ncols=columns)


def _scatter(axes: Any, table: pd.DataFrame, x: str, y: str) -> None:
    """Defaults filled, tuned hollow, and a line from one to the other."""
    for number, forms in table.dropna(subset=[x, y]).groupby("number"):
        axes.plot(forms[x], forms[y], color=look(number)["color"], linewidth=0.7, alpha=0.5)
        for row in forms.iloc[::-1].to_dict("records"):
            hollow = {"markerfacecolor": "white", "markersize": 9} if row["tuned"] else {}
            axes.plot(row[x], row[y], **look(number), **hollow)


def accuracy_against_time(table: pd.DataFrame, k: int) -> Any:
    table = _models(table)
    if not (names := _measured(table, "auc", "pair_accuracy", "ndcg")):
        return None
    figure, panels = new_figure(1, len(names), (_WIDTH, 4))
    for axes, name in zip(panels, names, strict=True):
        _scatter(axes, table, "fit_seconds", name)
        axes.set(xscale="log", xlabel="Seconds to fit")
        axes.set_ylabel(METRICS[name].title.format(k=k))
        axes.xaxis.set_major_formatter("{x:g}")
        low, high = axes.get_xlim()
        axes.xaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
    _legend(figure, table)
    return figure


def calibration_curves(table: pd.DataFrame, curves: pd.DataFrame) -> Any:
    table = _models(table).drop_duplicates("name", keep="last")
    curves = curves[curves["rows"] >= 10]
    table = table[table["model"].isin(curves["model"])]
    if table.empty:
        return None
    rows = math.ceil(len(table) / 5)
    figure, panels = new_figure(rows, 5, (_WIDTH, 2 * rows + 0.3))
    for axes, row in zip(panels, table.itertuples(), strict=False):
        curve = curves[curves["model"] == row.model]
        axes.plot([0, 1], [0, 1], color="#9aa3ad", linewidth=0.8, linestyle="--")
        axes.plot(curve["predicted"], curve["observed"], **look(row.number), markersize=4)
        axes.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], xlabel="Predicted chance")
        axes.set_title(_short(row.model), fontsize=9)
    for axes in panels[len(table) :]:
        axes.set_axis_off()
    figure.supylabel("Observed share", fontsize=9)
    return figure


def likes_against_dislikes(table: pd.DataFrame) -> Any:
    table = _models(table)
    if not _measured(table, "likes_found"):
        return None
    figure, (axes,) = new_figure(1, 1, (_WIDTH, 4))
    _scatter(axes, table, "dislikes_shown", "likes_found")
    axes.set(xlabel="Test dislikes shown in a list", ylabel="Test likes found in a list")
    _legend(figure, table.dropna(subset="likes_found"))
    return figure


def by_activity(table: pd.DataFrame, groups: pd.DataFrame, k: int) -> Any:
    table = _models(table).drop_duplicates("name", keep="last")
    if not (names := _measured(groups, "user_auc", "pair_accuracy", "ndcg")):
        return None
    figure, panels = new_figure(1, len(names), (_WIDTH, 4))
    for axes, name in zip(panels, names, strict=True):
        for row in table.itertuples():
            curve = groups[groups["model"] == row.model]
            axes.plot(curve["activity"], curve[name], **look(row.number), linewidth=1, markersize=5)
        axes.set_xlabel("The user's training rows")
        axes.set_ylabel(METRICS[name].title.format(k=k))
    _legend(figure, table)
    return figure


def by_day(days: pd.DataFrame, name: str, label: str) -> Any:
    """A measure of a simulation, with its interval as a band, from `Simulation.by_day`."""
    if days.empty:
        return None
    figure, (axes,) = new_figure(1, 1, (_WIDTH, 3.4))
    days = days.assign(name=days["model"], number=pd.factorize(days["model"])[0])
    for number, curve in days.groupby("number"):
        axes.plot(curve["day"], curve[name], **look(number), linewidth=1.2, markersize=4)
        band = {"color": look(number)["color"], "alpha": 0.1, "linewidth": 0}
        axes.fill_between(curve["day"], curve[f"{name}_low"], curve[f"{name}_high"], **band)
    axes.set(xlabel="Day", ylabel=label, ylim=(0, 1.15 * days[name].max() or 1))
    axes.locator_params(axis="x", integer=True)
    _legend(figure, days)
    return figure
