"""A fit whose comparisons stay on the workers of a Dask cluster."""

from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.distributed import encoding
from onebitrec.distributed.census import Census, census_of, check_time_unit, numbered, read_once
from onebitrec.distributed.connection import connected, surviving
from onebitrec.distributed.pieces import pieces_of
from onebitrec.distributed.problem import PartitionedProblem
from onebitrec.distributed.sources import SpreadTable, source_of
from onebitrec.distributed.splitting import Routing, blocks_and_parts, shards_of
from onebitrec.distributed.team import Remote, Team
from onebitrec.dithers import Pairwise
from onebitrec.errors import InputError
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.levels import like_level
from onebitrec.feedback.rows import Rows
from onebitrec.io.schema import RatingSchema
from onebitrec.linalg.problem import Problem
from onebitrec.model.history import History
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.fitting import FitConfig, as_comparisons, check_informative, solve
from onebitrec.recommender.titles import lined_up
from onebitrec.solvers import OBSVT1, OBSVT2, Offsets

# The others reach into single rows, which no process here has all of.
_SOLVERS = (OBSVT1, OBSVT2, Offsets)


class Prepared(NamedTuple):
    problem: PartitionedProblem
    users: Ids
    items: Ids
    reading: RatingSchema
    titles: pd.Series | None


def fit_on_cluster(recipe: FitConfig, data: Any, titles: pd.Series | None, client: Any) -> Fitted:
    if type(recipe.solver) not in _SOLVERS:
        raise InputError(
            f"The solver {type(recipe.solver).__name__} runs on one machine only. "
            "On a cluster, use obsvt2, obsvt1 or offsets."
        )
    encoding.check_dither(recipe.dither)
    source = source_of(data)
    if recipe.dither is not None and source.kind != "ratings":
        raise InputError(
            f"A dither needs ratings, but these are {source.kind} already. Leave it unset."
        )

    def attempt(workers: list[str]) -> Fitted:
        with Team(running, workers) as team:
            problem, users, items, reading, own_titles = prepare(recipe, source, team)
            lined = lined_up(own_titles if titles is None else titles, items)
            model = solve(recipe, cast(Problem, problem), History.left_out(len(users)))
        return Fitted(model, users, items, reading, lined)

    with connected(client) as running:
        return surviving(running, attempt)


def prepare(recipe: FitConfig, source: SpreadTable, team: Team) -> Prepared:
    """Read `source` on the workers, and leave it there as comparisons split by user."""
    client = team.client
    pieces = client.compute(pieces_of(source))
    census: Census | None = client.compute(census_of(pieces)).result()
    if census is None:
        raise InputError(f"{source.name}: there are no rows.")
    check_time_unit(census, source)
    (users, counts), (items, _) = numbered(census.users), numbered(census.items)
    blocks, edges = blocks_and_parts(counts, len(team.workers))
    has_ratings = source.kind == "ratings"
    reading, values = read_once(census, source) if has_ratings else (RatingSchema(), None)
    plan = Routing(users, items, edges, values)
    build = encoding.latest_ratings if has_ratings else encoding.latest_comparisons
    rows = team.settle(build, shards_of(client, pieces, plan))
    del pieces

    level = None
    if has_ratings:
        rows, reading, level = _compared(recipe, rows, reading, plan, blocks)
    sample = Rows.concat(rows.fetch(encoding.extremes))
    check_informative(sample)
    if not has_ratings:
        like = as_comparisons(recipe, _as_frame(sample, census.fact("scale and like level")))
        reading, level = like._reading, like.like_level
    vary = bool(np.ptp(sample.opinions().threshold))
    problem = PartitionedProblem(rows, edges, len(items), reading.scale, level, vary)
    return Prepared(problem, users, items, reading, census.titles)


def _compared(
    recipe: FitConfig, ratings: Remote, reading: RatingSchema, plan: Routing, blocks: Array
) -> tuple[Remote, RatingSchema, float | None]:
    """What `binarize` or `Comparisons.from_ratings` does on one machine."""
    dither = recipe.dither
    if reading.scale is None:
        # Whether the dither and like_at suit thumbs does not depend on which thumbs they are.
        as_comparisons(recipe, pd.DataFrame({"user": 0, "item": [0, 1], "rating": [1, -1]}))
        dither = None
    order_only = isinstance(dither, Pairwise) and dither.order_only
    level = 0.0 if order_only else like_level(reading.scale, recipe.like_at)
    if dither is None:
        return ratings.derive(encoding.plain_rows, reading, level), reading, level
    dithering = encoding.Dithering(dither, recipe.sequences, reading, level, recipe.seed)
    rows = dithering.rows(ratings, plan.users, plan.items, blocks, plan.edges)
    return (rows, RatingSchema(), None) if order_only else (rows, reading, level)


def _as_frame(sample: Rows, noted: dict[str, Any] | None) -> pd.DataFrame:
    """The extreme rows, each from a user of its own: they imply the same like level as all."""
    levelled = ~sample.is_pair
    frame = pd.DataFrame(
        {
            "user": np.arange(len(sample)),
            "item": 0,
            "sign": sample.sign,
            "threshold": sample.threshold,
            "versus": np.where(levelled, np.nan, 1),
        }
    )
    frame.attrs["comparisons"] = noted or {}
    return frame
