"""The public verbs. Each checks its arguments and hands over to the module that does the work."""

import copy
import os
import threading
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from onebitrec._support.arrays import Array
from onebitrec._support.arrow import takes_any_table
from onebitrec._support.atomic import atomic_path
from onebitrec._support.checks import check_count, check_number, check_switch
from onebitrec._support.threads import serial_blas
from onebitrec.data.feedback import deduplicated
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Kind
from onebitrec.data.schema import Scale
from onebitrec.errors import InputError, NotFittedError
from onebitrec.io.conversion import to_interactions
from onebitrec.io.conversion.tables import cells_in
from onebitrec.model import updating
from onebitrec.model.parameters import Parameters
from onebitrec.model.ranker import Ranker
from onebitrec.model.users import warn_of_missing
from onebitrec.ranking.filters import Filters
from onebitrec.recommender import (
    arrivals,
    boards,
    boosts,
    catalogues,
    changes,
    factors,
    fitting,
    lists,
    neighbours,
    rows,
    settings,
    storage,
)
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.settings import Settings

_NOTHING_TO_SCORE = "There is nothing to score: no row is a like, a dislike or a choice."

# Readers take the current state and need no lock. Writers take turns, or one's change is lost.
# Kept outside the models, so that a copy or a pickle has a lock of its own.
_locks: "weakref.WeakKeyDictionary[Recommender, threading.Lock]" = weakref.WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    # A forked child inherits the locks, but none of the threads that hold them.
    os.register_at_fork(after_in_child=_locks.clear)


class Recommender(Settings):
    """Learns preferences from thumbs, stars, dithered bits or pairs, and recommends.

    Parameters
    ----------
    solver : name, or an object from `onebitrec.solvers`
        "obsvt2" is fast and "bayes" the most accurate. Also "obsvt1", "randomized", "bregman",
        "mle" and "offsets".
    dither, sequences, like_at
        As in `binarize`. Without a dither, `fit` keeps star ratings whole.
    caution : float
        Lists are sorted by interest × p_like ** caution: more gives fewer dislikes, and fewer
        hits.
    exposure : bool or "auto"
        False ranks by preference alone. Use that where users were assigned their items. "auto" is
        False after a fit on pairs alone, and otherwise True.
    recency : bool
        Let lists follow what each user liked lately, and what is trending, where the data has
        times. With False, times only say which repeat counts.
    sequence : bool or "auto"
        Train a small network that predicts a user's next item from the order of their likes.
        "auto" trains it where the data has times and enough events for each item, and keeps it
        only if held-out rows gain. False is the quick fit. True trains and keeps it wherever
        there are times.
    text_model : a name on Hugging Face, or a folder
        A sentence model, such as "Xenova/all-MiniLM-L6-v2", that embeds the catalogue's titles
        and descriptions. Needs the text extra.
    seed : int or None
        The same seed gives the same result, on any number of threads.
    progress : bool
        Show a progress bar on stderr.

    Examples
    --------
    >>> thumbs = pd.DataFrame(
    ...     {"user": ["ann", "ann", "bo", "bo"], "item": ["tea", "gin", "tea", "jam"]}
    ... ).assign(rating=[1, -1, 1, 1])
    >>> Recommender().fit(thumbs).recommend("ann")[["user", "rank", "item"]]
      user  rank item
    0  ann     1  jam
    """

    _state: Fitted | None = None

    @takes_any_table
    def fit(
        self,
        data: Any = None,
        y: Any = None,
        *,
        events: Mapping[Any, str | float] | None = None,
        views: Any = None,
        shown: Any = None,
        items: Any = None,
        users: Any = None,
        features: Mapping[str, str] | None = None,
        titles: Any = None,
        client: Any = None,
        **reading: Any,
    ) -> "Recommender":
        """Start afresh from `data`.

        `data` is `Comparisons`; a DataFrame of ratings, pairs or comparisons; a list of those, to
        mix them; a list of dicts; a SciPy sparse matrix; or an array with NaN in its missing
        cells. For scikit-learn, it may hold only users and items, with their ratings in `y`.

        `data` may also be one log whose rows have a type, such as click or like. Likes and dislikes
        are thumbs, and the rest views. `events` gives types other meanings, and weights, as in
        {"star": "like", "purchase": "view:3", "scroll": "ignore"}. Updates go by them too.

        Wherever a DataFrame is taken, so is a Polars frame or an Arrow table.

        `views` are clicks, plays or purchases: user, item, and perhaps timestamp and weight. They
        shape lists and never `p_like`. With them, `data` may be likes alone, or be left out.

        `shown` are impressions: user, item, and perhaps rank and timestamp, as `recommend` gives
        them. With them, ignored items fade, items go by their likes over their showings, and
        lists explore.

        `items` is the catalogue: a table with an item column, whose other columns are features.
        `users` holds profiles in the same way. A notice says how each column was read, and
        `features` overrides that, as in {"zip": "category"}. The kinds are category, list, number,
        date, text, vector and ignore.

        `titles` maps item ids to titles, which results then show; a title column in `data` does
        the same. `reading` is for a DataFrame or a matrix that is ambiguous, with the options of
        `read_ratings`: columns, thumbs, unrated, repeats, scale, day_first, wide and user.

        With a Dask DataFrame or a folder of Parquet files, the comparisons stay on the workers of
        `client`, a Dask client or a scheduler's address, and the model holds no feedback.
        """
        config, tables = self.checked_config(), catalogues.Tables(items, users, features)
        given = {"y": y, "reading": reading, "events": events, "views": views, "titles": titles}
        with self._lock:
            self._state = fitting.fit(
                config, data, tables, client, self._state, shown=shown, **given
            )
        return self

    @takes_any_table
    def predict(self, users: Any, items: Any = None) -> Array:
        """The expected rating; for thumbs 2 · p_like − 1, and for pairs alone the preference.

        `users` and `items` go in pairs; a single id goes with all of the other. `users` may also
        be a table of both. An unknown id falls back on the offsets, with one warning.
        """
        predictor, cells = self._with_preferences.cells(*cells_in(users, items))
        return predictor.prediction(*cells)

    @takes_any_table
    def predict_proba(self, users: Any, items: Any = None) -> Array:
        """The chance of a like, given that the user rates the item."""
        if self._with_preferences.model.parameters.like_level is None:
            raise InputError(
                'This model has no like level: pairs alone do not say where "like" begins. '
                "Use predict_pair, or fit it with some thumbs too."
            )
        predictor, cells = self.fitted_.cells(*cells_in(users, items))
        return ndtr(predictor.z_score(*cells))

    def predict_pair(self, users: Any, items: Any, versus: Any) -> Array:
        """The chance that each user prefers `items` to `versus`, given that it is no tie."""
        predictor, cells = self._with_preferences.cells(users, items, versus)
        return predictor.prefers(*cells)

    def predict_tie(self, users: Any, items: Any, versus: Any) -> Array:
        """The chance that each user calls `items` and `versus` a tie; 0 if the fit had none."""
        predictor, cells = self._with_preferences.cells(users, items, versus)
        return predictor.ties(*cells)

    @takes_any_table
    def predict_std(self, users: Any, items: Any = None) -> Array:
        """The standard deviation of each preference, noise apart. Needs the solver "bayes"."""
        if self._parameters.completion.user_variance is None:
            raise InputError('This solver gives no uncertainty. Fit with solver="bayes".')
        predictor, cells = self.fitted_.cells(*cells_in(users, items))
        return np.sqrt(predictor.completion.variance(*cells))

    @takes_any_table
    def score(self, data: Any, y: Any = None) -> float:
        """The mean log chance of the likes, dislikes and choices in `data`: higher is better.

        This is what scikit-learn's searches maximise. `data` and `y` are as in `fit`.
        """
        fitted = self._with_preferences
        if (given := to_interactions(fitted.encoding, data, y=y).opinions) is None:
            raise InputError(_NOTHING_TO_SCORE)
        held = deduplicated(given)
        judged = Intervals.collapsed(held.rows.take(~held.rows.is_pair), self.scale_)
        signs, pairs = np.sign(judged.verdicts(self.like_level_)), held.rows.opinions()
        predictor, cells = fitted.cells(
            held.users.take(judged.cells.user), held.items.take(judged.cells.item)
        )
        logs = log_ndtr(signs * predictor.z_score(*cells))[signs != 0]
        if len(pairs := pairs.take(pairs.kind == Kind.PAIR)):
            items = held.items.take(pairs.item), held.items.take(pairs.full("versus"))
            chances = self.predict_pair(held.users.take(pairs.user), *items)
            logs = np.append(logs, np.log(np.where(pairs.sign > 0, chances, 1 - chances)))
        if not len(logs):
            raise InputError(_NOTHING_TO_SCORE)
        return float(logs.mean())

    @takes_any_table
    def recommend(
        self,
        users: Any = None,
        n: int | None = 10,
        *,
        allow: Any = None,
        exclude: Any = None,
        where: Mapping[str, Any] | None = None,
        boost: Any = None,
        include_seen: bool = False,
        include_viewed: bool = False,
        variety: float = 0.0,
        explore: float | None = None,
        seed: int | None = None,
        caution: float | None = None,
        exposure: bool | str | None = None,
        reasons: bool = False,
        unknown: str = "error",
        history: Any = None,
    ) -> pd.DataFrame:
        """The best `n` items for one user, for several, or by default for all.

        Returns the columns user, rank, item, score and p_like, and title if there are titles.
        A list that runs out of candidates is shorter. Equal scores go in the order of `items_`.

        Parameters
        ----------
        n : int or None
            None ranks every candidate.
        allow, exclude : items; or, user by user, a dict of them or a (user, item) DataFrame
            A user whom a dict or table does not name is not restricted by it.
        where : dict
            For columns of the catalogue: a value, a list of values or a range, or a dict of those
            under "not", "all" or "any". All columns must pass.
        boost : a column of the catalogue, or a number for each of `items_`
            Multiplies the score. True doubles it. It lifts nothing that resembles a dislike.
        include_seen : bool
            Keep the items that the user has rated, passed or viewed.
        include_viewed : bool
            Keep those that they have only viewed.
        variety : float, from 0 to 1
            Spread each list over the user's tastes. Scores stay, and so no longer only fall.
        explore : float, from 0 to 1
            The share of the places that promising items with little feedback may take. By default,
            a model that has impressions explores as far as it is unsure of an item, and 0 stops it.
        seed : int
            For exploring, in place of the model's. One seed gives a user the same draws.
        caution, exposure
            Override the model's settings for this call.
        reasons : bool
            Add why each item has its place: a sentence in the column reason, and then its parts.
        unknown : "error", "popular" or "skip"
            What to do for a user that the model has not seen.
        history : feedback, as for `update`
            The users' feedback, for a model that does not hold it. A table with no column but
            user, item, timestamp, weight and title holds views. Impressions go in a list with
            the others, as in [thumbs, {"shown": impressions}].
        """
        check_count("n", n, optional=True)
        check_switch("include_seen", include_seen)
        check_switch("include_viewed", include_viewed)
        fitted = self.fitted_
        labels, found = lists.resolve_users(fitted, users, unknown)
        source: Any = fitted.model.users
        needs_history = not include_seen and source.missing(found).any()
        if needs_history or (history is not None and not source.first.is_complete and len(found)):
            distinct, places = np.unique(found, return_inverse=True)
            source, found = changes.supplied(fitted, distinct, history), places
        filters = lists.filters_for(
            fitted, labels, allow, exclude, where, Filters(include_seen, include_viewed)
        )
        ranker = boosts.boosted(self._ranker(fitted, caution, exposure, variety), fitted, boost)
        ranker = lists.exploring(
            fitted, ranker, explore, self.seed if seed is None else seed, labels
        )
        if include_seen and history is None and ranker.by_interest:
            warn_of_missing(source.take(found, with_rows=False))
        return lists.recommendations(fitted, ranker, labels, source, found, n, filters, reasons)

    @takes_any_table
    def recommend_for(
        self,
        likes: Any = (),
        dislikes: Any = (),
        n: int | None = 10,
        *,
        allow: Any = None,
        exclude: Any = None,
        where: Mapping[str, Any] | None = None,
        boost: Any = None,
        variety: float = 0.0,
        explore: float | None = None,
        seed: int | None = None,
        caution: float | None = None,
        exposure: bool | str | None = None,
        reasons: bool = False,
    ) -> pd.DataFrame:
        """`recommend` for a visitor, who is not stored. With no thumbs, the popular list."""
        check_count("n", n, optional=True)
        fitted, nobody = self.fitted_, pd.Index([0])
        with serial_blas():
            thumbs = changes.visitor_rows(fitted, likes, dislikes)
            state = updating.moved(fitted.model, fitted.model.users.blank, thumbs).states
        filters = Filters(items=lists.open_items(fitted, allow, exclude, where))
        # A visitor's thumbs stand in for an id, so that not all visitors try the same items.
        name = thumbs.item.tolist(), thumbs.sign.tolist()
        ranker = boosts.boosted(self._ranker(fitted, caution, exposure, variety), fitted, boost)
        # Nothing is learned from a visitor's list, so by default it takes no chances.
        share = 0 if explore is None else explore
        ranker = lists.exploring(fitted, ranker, share, self.seed if seed is None else seed, [name])
        table = lists.recommendations(
            fitted, ranker, nobody, state, np.zeros(1, int), n, filters, reasons
        )
        return table.drop(columns="user")

    @takes_any_table
    def similar_items(
        self,
        item: Any,
        n: int = 10,
        *,
        allow: Any = None,
        exclude: Any = None,
        where: Mapping[str, Any] | None = None,
        user: Any = None,
        history: Any = None,
    ) -> pd.DataFrame:
        """Items tried and liked by the same people: rank, item and similarity, from -1 to 1.

        For a list of items, each gets its `n`, and a first column similar_to says whose they are.
        `allow`, `exclude` and `where` limit the results, as in `recommend_for`. With `user`,
        what they have interacted with is left out, and so is what resembles their dislikes.
        """
        check_count("n", n)
        fitted = self.fitted_
        among = lists.open_items(fitted, allow, exclude, where)
        sieve = rows.sieve_for(
            fitted, user, history, by_interest := fitted.by_interest(self.exposure)
        )
        return neighbours.similar_items(fitted, item, n, among, by_interest, sieve)

    @takes_any_table
    def trending(self, n: int = 10, **filters: Any) -> pd.DataFrame:
        """What people have sought out lately, for everyone: rank, item and score.

        The `filters` are those of `similar_items`: allow, exclude, where, user and history.
        """
        return rows.row(fitted := self.fitted_, rows.trend(fitted), n, **filters)

    @takes_any_table
    def popular(self, n: int = 10, **filters: Any) -> pd.DataFrame:
        """As `trending`, by all the likes and views that each item has had."""
        return rows.row(fitted := self.fitted_, rows.likes(fitted), n, **filters)

    @takes_any_table
    def latest(self, n: int = 10, **filters: Any) -> pd.DataFrame:
        """As `trending`, by the catalogue's date. The score is that, in seconds since 1970."""
        catalogue = (fitted := self.fitted_).catalogue
        return rows.row(
            fitted, arrivals.dates(fitted, catalogue, arrivals.date_column(catalogue)), n, **filters
        )

    def similar_users(self, user: Any, n: int = 10) -> pd.DataFrame:
        """Users who try and like the same items: rank, user and similarity, from -1 to 1."""
        check_count("n", n)
        fitted = self.fitted_
        return neighbours.similar_users(
            fitted, fitted.user_index(user), n, fitted.by_interest(self.exposure)
        )

    @takes_any_table
    def explain(
        self, user: Any, item: Any, n: int | None = 10, *, history: Any = None
    ) -> pd.DataFrame:
        """The `n` items among the user's own feedback that move `item` most, up or down.

        Returns item, sign (their verdict on it), effect and p_like_effect: how much the score
        and p_like would fall if the model were to `forget` that item. A view has the sign 0.
        If lists follow time, trending says how much of the score is due to the item's trend.
        For a user with over 700 items, the smaller effects are estimates.
        """
        check_count("n", n, optional=True)
        fitted = self.fitted_
        index, target = np.array([fitted.user_index(user)]), fitted.item_index(item)
        with serial_blas():
            state = changes.with_history(fitted, index, history).users.take(index)
            ranker = lists.exploring(
                fitted, self._ranker(fitted), None, self.seed, fitted.users.take(index)
            )
            return lists.explanation(fitted, ranker, state, target, n)

    @takes_any_table
    def leaderboard(self, user: Any = None, *, history: Any = None) -> pd.DataFrame:
        """The items in order of strength, for everyone or in the eyes of one `user`.

        Returns rank, item, score, low, high and comparisons. Scores are on the Elo scale: their
        mean is 1000, and 400 points are odds of ten to one. Low and high bound a 95% interval.
        Groups of items that never met are ranked apart, and a column group then numbers them.
        The board is made from all the feedback so far, updates included.
        """
        fitted = self._with_preferences
        judge = None if user is None else fitted.user_index(user)
        with serial_blas():
            return boards.leaderboard(fitted, judge, history)

    @takes_any_table
    def divisive_items(self, n: int | None = 10, *, history: Any = None) -> pd.DataFrame:
        """The items on which users differ most: rank, item, spread and comparisons.

        The spread is the standard deviation of an item's score between users, in Elo points.
        """
        check_count("n", n, optional=True)
        with serial_blas():
            return boards.divisive_items(self._with_preferences, n, history)

    @takes_any_table
    def ask(
        self,
        user: Any = None,
        n: int = 1,
        *,
        kind: str | None = None,
        aim: str = "predictions",
        allow: Any = None,
        history: Any = None,
    ) -> pd.DataFrame:
        """The most informative next questions for a new or known user.

        Returns user, item, threshold and versus. Add a sign column (1 yes, -1 no, 0 pass) and
        give it to `update`; or, if they do not know the item, give it as `skipped=`, which keeps
        the item open for lists. Either way, it is not asked about again.

        `aim` is "predictions", for the least error, or "lists": thumbs that cover different
        tastes, and then follow the answers. Or it is "board": the battles that would most sharpen
        the leaderboard, above all its top. A model of pairs alone asks those anyway where there is
        no `user`, or nothing to learn about their taste. A column tie marks a tied answer.

        `kind` is "thumb", "threshold" ("at least this rating?") or "pair" ("better than
        versus?"); by default, the kind that the model was fitted on. `allow` names the items that
        the user can answer about.
        """
        check_count("n", n)
        with serial_blas():
            return lists.next_questions(self.fitted_, user, n, kind, aim, allow, history)

    def update(
        self,
        feedback: Any = None,
        *,
        events: Mapping[Any, str | float] | None = None,
        views: Any = None,
        shown: Any = None,
        items: Any = None,
        users: Any = None,
        skipped: Any = None,
        titles: Any = None,
        history: Any = None,
    ) -> "Recommender":
        """Take in ratings, pairs, answers or views from new or known users, without a refit.

        `feedback`, `views` and `shown` are as in `fit`, and values are read as they were there. A
        thumb or rating replaces the cell's earlier one; a row without a time happened now. If
        anything is wrong, the model stays as it was. `events` adds to the remembered meanings.

        `items` and `users` add rows to the catalogue and the profiles, or change the columns that
        they give.

        `skipped` has users, and items that they do not know, such as questions from `ask`. Those
        are not asked about again. Unlike a pass, a skip changes no list and replaces nothing.
        """
        tables = {"views": views, "items": items, "users": users, "skipped": skipped}
        tables["shown"] = shown
        self.take_in(feedback, events=events, titles=titles, history=history, **tables)
        return self

    @takes_any_table
    def take_in(
        self,
        feedback: Any,
        *,
        items: Any = None,
        users: Any = None,
        history: Any = None,
        **more: Any,
    ) -> int:
        """As `update`, but returns how many rows were dropped because a later one replaces them."""
        with self._lock, serial_blas():
            tables = catalogues.Tables(items, users)
            fitted = catalogues.updated(self.fitted_, tables, history, self.progress)
            given = to_interactions(fitted.encoding, feedback, items=items, **more)
            if more.get("skipped") is not None and given.skips is not None:
                lists.item_indices(fitted, given.skips.items.labels)
            self._state, dropped = changes.updated(fitting.with_log(fitted, given), given, history)
        return dropped

    @takes_any_table
    def forget(self, user: Any, items: Any = None, *, history: Any = None) -> "Recommender":
        """Undo a user's feedback on `items`, with their impressions of those, or remove the user.

        What the fitted items' vectors learned from that feedback goes only with a new `fit`.
        """
        with self._lock, serial_blas():
            self._state = changes.forgotten(self.fitted_, user, items, history)
        return self

    def save(self, path: str | os.PathLike[str], *, history: bool = True) -> None:
        """Write the model, with every user's feedback unless `history` is False."""
        check_switch("history", history)
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            self.save_to(file, history=history)

    def plain_list(
        self, user: str, n: int, options: Mapping[str, Any]
    ) -> list[tuple[Any, float, float]]:
        """Item, score and p_like, as `recommend` gives them with all these options of it.

        It is for the service, which holds every history, and where a table would take a fifth
        of a request.
        """
        fitted = self.fitted_
        items = lists.open_items(fitted, options["allow"], None, None)
        filters = Filters(options["include_seen"], options["include_viewed"], items)
        ranker = self._ranker(fitted, options["caution"], options["exposure"], options["variety"])
        seed = self.seed if options["seed"] is None else options["seed"]
        ranker = lists.exploring(
            fitted,
            boosts.boosted(ranker, fitted, options["boost"]),
            options["explore"],
            seed,
            [user],
        )
        _, item, key, z_score = ranker.top(fitted.model.users, fitted.users.find(user), n, filters)
        p_like = ndtr(z_score) if self._parameters.has_chances else np.full(len(item), np.nan)
        columns = fitted.items.take_list(item), ranker.score(key).tolist(), p_like.tolist()
        return list(zip(*columns, strict=True))

    def save_to(self, file: BinaryIO, *, history: bool = True) -> None:
        """As `save`, into an open file. `load_from` reads it back."""
        self.checked_config()  # or the file could not be loaded
        storage.write(
            file, self.fitted_, settings.to_plain(self.get_params()), with_history=history
        )

    def with_fitted(self, fitted: Fitted) -> "Recommender":
        """A model with these settings and another fitted state. This one stays as it is."""
        other = copy.copy(self)
        other._state = fitted
        return other

    def __sklearn_is_fitted__(self) -> bool:
        return self._state is not None

    @property
    def users_(self) -> pd.Index:
        return self.fitted_.users.labels

    @property
    def items_(self) -> pd.Index:
        return self.fitted_.items.labels

    @property
    def titles_(self) -> pd.Series | None:
        titles, items = self.fitted_.titles, self.items_
        return None if titles is None else pd.Series(titles.of(items), items, name="title")

    @property
    def user_factors_(self) -> pd.DataFrame:
        """A row for each user. Times an item's row, it is their own taste in that item.

        That is the preference less the offsets. The first factor matters most, then the second.
        """
        return factors.principal(self.fitted_)[0]

    @property
    def item_factors_(self) -> pd.DataFrame:
        """A row for each item, with the columns of `user_factors_`."""
        return factors.principal(self.fitted_)[1]

    @property
    def scale_(self) -> Scale | None:
        return self._parameters.scale

    @property
    def like_level_(self) -> float | None:
        return self._parameters.like_level if self._parameters.has_preferences else None

    @property
    def rank_(self) -> int:
        return self._parameters.completion.rank

    @property
    def settings_(self) -> dict[str, Any]:
        """What the solver chose, such as its shrinkage, step, margin and iterations."""
        return dict(self._parameters.completion.settings)

    @property
    def history_(self) -> pd.DataFrame:
        """The solver's run, one row an iteration: rank, violated share and validation loss."""
        return pd.DataFrame(self._parameters.completion.record).apply(pd.to_numeric)

    @property
    def fitted_(self) -> Fitted:
        """The immutable fitted state, for the package's other parts. Its layout is not promised."""
        if self._state is None:
            raise NotFittedError("This Recommender is not fitted yet. Call fit first.")
        return self._state

    @property
    def _with_preferences(self) -> Fitted:
        return _check_preferences(self.fitted_)

    @property
    def _lock(self) -> threading.Lock:
        return _locks.setdefault(self, threading.Lock())

    @property
    def _parameters(self) -> Parameters:
        return self.fitted_.model.parameters

    def _ranker(
        self,
        fitted: Fitted,
        caution: float | None = None,
        exposure: bool | str | None = None,
        variety: float = 0.0,
    ) -> Ranker:
        caution = self.caution if caution is None else caution
        exposure = self.exposure if exposure is None else exposure
        check_number("caution", caution, at_least=0)
        settings.check_auto_switch("exposure", exposure)
        check_number("variety", variety, at_least=0, at_most=1)
        if not (by_interest := fitted.by_interest(exposure)):
            _check_preferences(fitted)
        return Ranker(fitted.model, float(caution), by_interest, float(variety))


def _check_preferences(fitted: Fitted) -> Fitted:
    if not fitted.model.parameters.has_preferences:
        raise InputError(
            "This model was fitted on views or likes alone, so it makes lists but knows no "
            "preferences. Fit it again once there are dislikes too."
        )
    return fitted


def load(path: str | os.PathLike[str]) -> Recommender:
    """Read a model that `Recommender.save` wrote. The file holds no pickle, so no code runs."""
    with Path(path).expanduser().open("rb") as file:
        return load_from(file, path)


def load_from(file: BinaryIO, path: object) -> Recommender:
    fitted, plain = storage.read(file, path)
    try:
        recommender = Recommender(**settings.from_plain(plain | {"progress": False}))
        recommender.checked_config()
    except (LookupError, TypeError, AttributeError, InputError) as error:
        raise InputError(
            f"{path} is damaged, or has a setting from a newer onebitrec: {error}"
        ) from error
    recommender._state = fitted
    return recommender
