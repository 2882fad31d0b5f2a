"""Error against bits a rating, for each dither design, the pairwise ones included."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from onebitrec._support.notices import no_notices
from onebitrec.dithers import Discrete, Dither, Gaussian, Pairwise, Uniform
from onebitrec.evaluation.report import figures

DATA, SOLVERS, SEQUENCES = "ml-100k", ["obsvt2", "bayes"], [1, 2, 4, 8]
Design = Callable[[pd.DataFrame, int], obr.Comparisons]


def dithered(dither: Dither) -> Design:
    return lambda train, sequences: obr.binarize(train, dither, sequences=sequences)


def references_and_thumbs(train: pd.DataFrame, sequences: int) -> obr.Comparisons:
    """The pairwise dither's whole reference ratings, and a plain thumb for every other rating."""
    # References are the items that the order-only form, with the same seed, compares against.
    rows = obr.binarize(train, Pairwise(order_only=True), sequences=sequences).to_frame()
    whole = train.merge(
        rows[["user", "versus"]].drop_duplicates().set_axis(["user", "item"], axis=1)
    )
    return obr.Comparisons.concat([obr.binarize(train), obr.Comparisons.from_ratings(whole)])


DESIGNS: dict[str, Design] = {
    "Gaussian": dithered(Gaussian()),
    "Uniform": dithered(Uniform()),
    "Discrete": dithered(Discrete()),
    "Gaussian per user, from a pilot": dithered(Gaussian(per="user", centre="pilot")),
    "Gaussian per user, plus user means": dithered(Gaussian(per="user")),
    "Gaussian per item, plus item means": dithered(Gaussian(per="item")),
    "Pairwise, plus m whole ratings a user": dithered(Pairwise()),
    "One thumb, plus the same whole ratings": references_and_thumbs,
}


def main() -> None:
    warnings.filterwarnings("ignore", message=".*fall back on the offsets")
    train, test = common.standard_split(common.load(DATA))

    def rmse(solver: str, data: obr.Comparisons | pd.DataFrame) -> float:
        predicted = obr.Recommender(solver).fit(data).predict(test["user"], test["item"])
        return float(np.sqrt(np.mean((predicted - test["rating"]) ** 2)))

    with no_notices():
        rows = [
            {"Solver": solver, "Design": name}
            | {f"m = {m}": rmse(solver, design(train, m)) for m in SEQUENCES}
            for solver in SOLVERS
            for name, design in DESIGNS.items()
        ]
        whole = {solver: rmse(solver, train) for solver in SOLVERS}
    table = pd.DataFrame(rows)

    with figures.style():
        figure, panels = figures.new_figure(1, len(SOLVERS), (10.5, 4))
        for axes, solver in zip(panels, SOLVERS, strict=True):
            for number, (_, name, *errors) in enumerate(
                table[table["Solver"] == solver].to_numpy()
            ):
                axes.plot(SEQUENCES, errors, label=name, markersize=4, **figures.look(number))
            axes.axhline(whole[solver], color="grey", linestyle="--", label="Whole stars")
            axes.set_xscale("log", base=2)
            axes.set_xticks(SEQUENCES, map(str, SEQUENCES))
            axes.set(title=solver, xlabel="Dither sequences m: bits a rating")
        panels[1].sharey(panels[0])
        panels[0].set(ylabel="RMSE on held-out stars", ylim=(min(whole.values()) - 0.003, None))
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
        )
        figure.savefig(common.figure_path("bits.png"), dpi=110)

    paragraphs = [
        "## Bits a rating",
        f"RMSE on the held-out stars of {common.TITLES[DATA]}, standard split. From whole stars it "
        "is "
        + " and ".join(f"{error:.3f} for `{solver}`" for solver, error in whole.items())
        + f". {common.CREDITS[DATA]}",
        common.markdown_table(table),
        "![Error against bits a rating](figures/bits.png)",
    ]
    common.write_block("bits", "\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
