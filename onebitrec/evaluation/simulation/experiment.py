"""Simulating models: the same users, visits and luck for all."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_count, check_switch
from onebitrec._support.messages import counted, terminal_safe
from onebitrec._support.notices import notice
from onebitrec.errors import InputError
from onebitrec.evaluation.models.contenders import Overrides
from onebitrec.evaluation.models.verbs import quietly, status_of
from onebitrec.evaluation.runs.lineup import Models
from onebitrec.evaluation.simulation.loop import run_days
from onebitrec.evaluation.simulation.outcome import FILES, ModelRuns, Simulation
from onebitrec.evaluation.simulation.peers import Entrant, entrants
from onebitrec.evaluation.simulation.policy import Policy, Rules
from onebitrec.evaluation.simulation.report import protocol
from onebitrec.evaluation.simulation.world import Scenario, World, of_active_users
from onebitrec.evaluation.splits.catalogues import SideTables, checked_catalogues
from onebitrec.evaluation.splits.folds import Fold, is_pairs, new_fold, opinions, same_id_types
from onebitrec.evaluation.splits.logs import without_logs
from onebitrec.io.files.writing import check_folder


def simulate(ratings: pd.DataFrame, models: Models = None, **options: Any) -> pd.DataFrame:
    """Simulate an app in which each model learns from the answers to its own lists.

    Each day some users get a list. For each item that they notice, they give their real thumb, if
    the ratings have one. Tastes never change and unrated items earn nothing, so use it to rank
    models, and not to forecast an app's likes. The arguments are those of
    [`run_simulation`][onebitrec.evaluation.run_simulation], which also keeps each day's figures and
    the report.

    Returns
    -------
    DataFrame
        One row for each `model`, over all days but the first. Each of these measures has a 95%
        interval over the seeds, as in `coverage_low` and `coverage_high`:

        - `likes_per_list`, `dislikes_per_list` and `dislikes_per_like`.
        - `ratio_to_best_peer`: its likes, over those of the peer that earned the most.
        - `coverage`: the share of the items that were in some list.
        - `mean_p_like` and `share_liked`: what it predicted for the listed items that were
          answered, and what happened. They should agree.

        `peer` marks the peers, `seconds` is the time for all seeds without tuning, `status` is `ok`
        or says why the model failed, and `settings` is what tuning chose.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 20 else -1) for user in range(30) for item in range(40)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> table = obr.simulate(thumbs, "popularity", peers=False, days=3, attention=1, trials=0)
    >>> table[["model", "likes_per_list", "dislikes_per_list"]]
            model  likes_per_list  dislikes_per_list
    0  popularity             2.0                0.0
    """
    return run_simulation(ratings, models, **options).table()


@takes_any_table
def run_simulation(
    ratings: pd.DataFrame,
    models: Models = None,
    *,
    peers: bool = True,
    start: float = 0.2,
    items: pd.DataFrame | None = None,
    users: pd.DataFrame | None = None,
    features: Mapping[str, str] | None = None,
    events: Mapping[Any, str | float] | None = None,
    like_at: float | None = None,
    population: int = 600,
    days: int = 20,
    visitors: int | None = None,
    k: int | None = None,
    attention: float = 0.7,
    rank_decay: float = 0.0,
    late_items: float = 0.0,
    refit_every: int = 1,
    trials: int = 6,
    seeds: int = 3,
    seed: int = 0,
    output: str | os.PathLike[str] | None = None,
    title: str = "Models in a closed loop",
    progress: bool = False,
) -> Simulation:
    """Simulate an app as [`simulate`][onebitrec.simulate] does, and keep all the results.

    The items are those that the drawn users rated. No list holds an item that its user has
    answered, and a short list is filled with the most liked items, then with random ones. Until
    there is a like, no model is fitted and lists are random. The other arguments are those of
    [`compare`][onebitrec.evaluation.compare].

    Parameters
    ----------
    ratings
        A table of stars or thumbs, or a log of events. Passes, views and times are not used.
    models
        The models, as in `compare`. The default is `"onebitrec"`, a plain `Recommender`, which is
        not tuned. A name that is no solver's is one more peer. Models get thumbs as `user`, `item`,
        `rating` and `timestamp`, which is the day's.

        If a model's `fit` or `update` has a parameter `shown`, it gets its own lists there, as
        `user`, `item`, `rank` and `timestamp`. It is then asked about newcomers too, and must
        itself leave out what it has shown too often. With a parameter `items`, it gets the items
        that exist on that day.
    peers
        Whether `random`, `popularity`, `thompson`, `implicit-als` and `ease` run too. `thompson` is
        Thompson sampling over each item's likes and impressions, the same for all users.
    start
        The share of the ratings that is known before the first day, from 0 to under 1.
    population
        How many users are drawn from those with 20 ratings or more. If those are under 100, they
        are drawn from the 100 most active.
    days
        How many days the app runs, from 2. The first day's lists are random, are the same for all
        models, and do not count.
    visitors
        How many users get a list each day. By default a third of them do.
    k
        The length of a list. By default it is 10, or 2 where there are under 300 items.
    attention
        The chance that a user notices the first item of a list, above 0 and at most 1.
    rank_decay
        For the other items, that chance is divided by their rank to this power.
    late_items
        The share of the items, from 0 to under 1, that arrive after the first day, spread evenly.
    refit_every
        The days from one fit to the next. In between, a model that has `update` gets each day's
        rows.
    trials
        How many settings each peer, and each `Contender` with a search, tries besides its defaults,
        on another draw of users. A peer then also tries showing an item more than once
        (`max_showings`) and mixing in random items (`random_share`). 0 turns tuning off.
    seeds
        How many times the simulation runs. Within each run, all models have the same users, visits
        and luck.
    seed
        The seed of all the draws.
    output
        A folder for `results.csv`, `days.csv` and `report.html`.

    Returns
    -------
    Simulation
        The table, each day's figures, the advice and the report.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 20 else -1) for user in range(30) for item in range(40)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> obr.evaluation.run_simulation(thumbs, peers=False, start=0, days=2, seeds=1)
    <Simulation of onebitrec>
    """
    scenario = Scenario(
        start=start,
        population=population,
        days=days,
        visitors=visitors,
        k=k,
        attention=attention,
        rank_decay=rank_decay,
        late_items=late_items,
        refit_every=refit_every,
    )
    check_switch("peers", peers)
    check_count("trials", trials, at_least=0)
    check_count("seeds", seeds)
    check_count("seed", seed, at_least=0)
    if output is not None:
        check_folder(output, FILES)
    fold = _read(ratings, checked_catalogues(items, users, features), events, like_at)
    lineup = entrants(models, peers, fold, trials, seed)
    thumbs = of_active_users(fold.as_thumbs(fold.train))
    scenario = scenario.fitted_to(thumbs)
    if not (thumbs["rating"] > 0).any():
        raise InputError("None of these users' ratings is a like, so no list could earn one.")
    tuning, *worlds = (World(thumbs, scenario, seed, draw) for draw in range(1 + seeds))

    outcomes, ends = [], np.cumsum([(entrant.n_trials + seeds) * days for entrant in lineup])
    with quietly(), tqdm(total=ends[-1], unit="day", mininterval=1, disable=not progress) as bar:
        for entrant, end in zip(lineup, ends, strict=True):
            bar.set_description(terminal_safe(entrant.contender.name))
            outcomes.append(_runs(entrant, tuning, worlds, fold.catalogues, bar.update))
            bar.update(end - bar.n)  # A failure skips days.
    simulation = Simulation(outcomes, title, protocol(fold, worlds, trials), scenario)
    if output is not None:
        simulation.save(output)
    return simulation


def _runs(
    entrant: Entrant,
    tuning: World,
    worlds: list[World],
    tables: SideTables,
    after_day: Callable[[], Any],
) -> ModelRuns:
    def run(world: World, settings: Overrides, rules: Rules) -> pd.DataFrame:
        build = partial(entrant.contender.build, **settings)
        return run_days(Policy(build, rules, world.stage, tables), world, after_day)

    blank = ModelRuns(entrant.contender.name, entrant.is_peer)
    settings, rules = entrant.tuned(partial(run, tuning))
    started = time.perf_counter()
    try:
        days = [run(world, settings, rules).assign(seed=n) for n, world in enumerate(worlds)]
    except Exception as error:  # The other models go on.
        return replace(blank, status=status_of(error))
    settings = settings | (vars(rules) if entrant.is_peer else {})
    seconds = time.perf_counter() - started
    return replace(blank, settings=settings, seconds=seconds, days=pd.concat(days))


def _read(ratings: Any, tables: SideTables, events: Any, like_at: float | None) -> Fold:
    """All the ratings as a fold's training rows, read as `compare` reads them."""
    ratings, _, views, like_at = without_logs(ratings, None, None, events, like_at)
    if not isinstance(ratings, pd.DataFrame) or is_pairs(ratings):
        given = "pairs" if isinstance(ratings, pd.DataFrame) else type(ratings).__name__
        raise InputError(
            f"A simulation needs a table of stars or thumbs, not {given}. "
            "read_ratings reads one from a file."
        )
    if views is not None:
        notice(f"The simulation leaves out the log's {counted(len(views), 'view')}.")
    table, reading = opinions(ratings)
    if table.empty:
        raise InputError("A simulation needs likes and dislikes, and these rows are all passes.")
    table, items, users = same_id_types(table, tables.items, tables.users)
    tables = replace(tables, items=items, users=users)
    tables.check_ids([table])
    return replace(new_fold(table, table[:0], reading, like_at), catalogues=tables)
