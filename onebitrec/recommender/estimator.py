"""The public verbs. Each checks its arguments and hands over to the module that does the work."""

import copy
import os
import threading
import weakref
from collections.abc import Iterable, Mapping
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
    """A model that learns tastes from thumbs, stars, pairs or views, and recommends items.

    Ids go in and come out as your own, and `"42"` finds 42. Any number of threads may use a model
    while another changes it. A model also works in scikit-learn's pipelines and searches. As there,
    an impossible setting is refused by `fit`, and not by the constructor.

    Parameters
    ----------
    solver
        What learns the preferences: a name, or an object from `onebitrec.solvers`. `"obsvt2"` is
        fast, and `"bayes"` is the most accurate. The others are `"obsvt1"`, `"randomized"`,
        `"bregman"`, `"mle"` and `"offsets"`.
    dither
        How `fit` turns stars into bits, as in [`binarize`][onebitrec.binarize]. None keeps them
        whole.
    sequences
        How many bits each rating gives. More than 1 needs a dither.
    like_at
        The lowest rating that is a like. By default it is 4 on five stars, and the midpoint on any
        other scale.
    caution
        The power, from 0, to which the chance of a like is raised in an item's score. More gives
        lists with fewer dislikes, and fewer hits. Even at 0, a dislike lowers the items that are
        similar to it. A model with a sequence model multiplies it by a factor of its own.
    exposure
        Whether lists also go by what a user would choose to try. False ranks by preference alone,
        which suits users who were assigned their items, as in a survey. `"auto"` is False after a
        fit on pairs alone, and otherwise True.
    recency
        Whether lists follow each user's recent likes and what is trending, if the data has times.
        With False, times only decide which repeat counts.
    sequence
        Whether to train a small network that predicts a user's next item from the order of their
        items. `"auto"` trains it where the data has times and enough events for each item, and
        keeps it only if held-out rows gain. False is the quick fit. True trains and keeps it
        wherever there are times.
    text_model
        A [sentence model][onebitrec.recommender.text_model] that compares the catalogue's texts by
        meaning: a folder, or a name on Hugging Face such as `"Xenova/all-MiniLM-L6-v2"`. It needs
        the `text` extra.
    seed
        The seed of all random draws. One seed gives the same result on any number of threads, and
        None draws afresh.
    progress
        Whether to show a progress bar on stderr.

    Examples
    --------
    >>> thumbs = pd.DataFrame({
    ...     "user":   ["ann", "ann", "bo",  "bo",  "bo",  "cy",  "cy",  "cy"],
    ...     "item":   ["tea", "gin", "tea", "jam", "rum", "gin", "rum", "jam"],
    ...     "rating": [1,     -1,    1,     1,     -1,    1,     1,     -1],
    ... })
    >>> items = pd.DataFrame({"item": ["tea", "jam", "gin", "rum"], "proof": [0, 0, 75, 80]})
    >>> model = obr.Recommender().fit(thumbs, items=items)
    >>> model.recommend("ann")[["user", "rank", "item"]]
      user  rank item
    0  ann     1  jam
    1  ann     2  rum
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
        """Learn from feedback, and discard whatever the model held before.

        A notice on stderr says how each table was read. Beside `views` or `items`, the feedback may
        be likes alone, or be left out. The model then makes lists, but until a fit has dislikes
        too, `caution` does nothing, and predictions and `exposure=False` are errors.

        Parameters
        ----------
        data
            The feedback, as one of these, or as a list that mixes them:

            - A table, or a list of dicts, of `user`, `item` and `rating`, which is stars or a thumb
              of 1 or -1. It may have `timestamp` and `title`.
            - A table of `user`, `winner` and `loser`, or of battles.
            - A log of events, with `user`, `item` and a column of types such as `event`.
            - [`Comparisons`][onebitrec.Comparisons], or a table of them.
            - A matrix of users by items, with positions as ids: sparse, or an array with NaN in its
              missing cells.

            A Dask DataFrame or a folder of Parquet files is fitted on a cluster.
        y
            For scikit-learn: the ratings, if `data` holds only users and items.
        events
            The [meanings of a log's types][onebitrec.io.values.event_types], where the usual ones
            will not do, as in `{"star": "like", "buy": "view:3"}`. The model remembers them for
            updates.
        views
            Clicks, plays or purchases: a table of `user`, `item` and perhaps `timestamp` and
            `weight`, or a sparse matrix of weights. They shape lists, and never `p_like`.
        shown
            Impressions: a table of `user`, `item` and perhaps `rank` (from 1) and `timestamp`, such
            as `recommend` returns. With them, ignored items fade, items go by their likes over
            their impressions, and lists explore.
        items
            The [catalogue][onebitrec.io.conversion.catalogues]: a table, or a list of dicts, with a
            row for each `item`. Its other columns are features, and can be filtered on.
        users
            The users' profiles, in the same form, with a row for each `user`.
        features
            The kinds of those tables' columns, where the guess is wrong, as in
            `{"zip": "category"}`. The kinds are `category`, `list`, `text`, `number`, `date`,
            `vector` and `ignore`.
        titles
            A dict or Series from item id to title. Results then have a column `title`.
        client
            The Dask client, or the scheduler's address, for a
            [fit on a cluster][onebitrec.distributed]. By default it is Dask's current client. Such
            a model holds no feedback; see `save`.
        **reading
            For a table that could mean two things, these options of
            [`read_ratings`][onebitrec.read_ratings]: `columns`, `thumbs`, `unrated`, `repeats`,
            `scale`, `day_first`, `wide` and `user`.

        Returns
        -------
        Recommender
            This model.

        Examples
        --------
        >>> clicks = pd.DataFrame({"user": ["ann", "di"], "item": ["jam", "tea"]})
        >>> obr.Recommender().fit(thumbs, views=clicks).users_.tolist()
        ['ann', 'bo', 'cy', 'di']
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
        """Predict the ratings that users would give to items.

        Parameters
        ----------
        users
            A user's id or a sequence of ids, or a table with the columns `user` and `item`.
        items
            An item's id, or a sequence with one for each user. A single id on either side goes with
            all those on the other. An unknown user or item is predicted from the offsets alone,
            with one warning.

        Returns
        -------
        ndarray
            The expected ratings, within the scale. For data that came as thumbs they are
            `2 * p_like - 1`, and for pairs alone they are the raw preferences.

        Examples
        --------
        >>> jam, rum = model.predict("ann", ["jam", "rum"])
        >>> print(jam > rum)
        True
        """
        predictor, cells = self._with_preferences.cells(*cells_in(users, items))
        return predictor.prediction(*cells)

    @takes_any_table
    def predict_proba(self, users: Any, items: Any = None) -> Array:
        """Predict the chance that a user likes an item, given that they rate it.

        It is too high for items that are pressed on users at random, since people mostly rate what
        they expect to like. A model of pairs alone has no such chance. The arguments are those of
        [`Recommender.predict`][onebitrec.Recommender.predict].

        Returns
        -------
        ndarray
            The chances, from 0 to 1. Lists have the same in their column `p_like`.

        Examples
        --------
        >>> (model.predict_proba("ann", ["tea", "gin"]) > 0.5).tolist()
        [True, False]
        """
        if self._with_preferences.model.parameters.like_level is None:
            raise InputError(
                'This model has no like level: pairs alone do not say where "like" begins. '
                "Use predict_pair, or fit it with some thumbs too."
            )
        predictor, cells = self.fitted_.cells(*cells_in(users, items))
        return ndtr(predictor.z_score(*cells))

    def predict_pair(self, users: Any, items: Any, versus: Any) -> Array:
        """Predict the chance that a user prefers one item to another, given that it is no tie.

        Parameters
        ----------
        users
            A user's id, or a sequence of ids.
        items
            The first item of each pair. A single id goes with all the others, as in `predict`.
        versus
            The second item of each pair.

        Returns
        -------
        ndarray
            The chances, from 0 to 1, that the first item wins.

        Examples
        --------
        >>> (model.predict_pair(["ann", "cy"], "jam", "gin") > 0.5).tolist()
        [True, False]
        """
        predictor, cells = self._with_preferences.cells(users, items, versus)
        return predictor.prefers(*cells)

    def predict_tie(self, users: Any, items: Any, versus: Any) -> Array:
        """Predict the chance that a user calls two items a tie.

        The arguments are those of [`Recommender.predict_pair`][onebitrec.Recommender.predict_pair].

        Returns
        -------
        ndarray
            The chances, which are 0 if the fit had no ties.

        Examples
        --------
        >>> model.predict_tie("ann", "jam", "rum").tolist()
        [0.0]
        """
        predictor, cells = self._with_preferences.cells(users, items, versus)
        return predictor.ties(*cells)

    @takes_any_table
    def predict_std(self, users: Any, items: Any = None) -> Array:
        """Say how unsure each predicted preference is. It needs the solver `"bayes"`.

        The arguments are those of [`Recommender.predict`][onebitrec.Recommender.predict].

        Returns
        -------
        ndarray
            The standard deviations, without the noise of a single rating. They are right on average
            for each user and each item, and approximate for one user and item.

        Examples
        --------
        >>> bayes = obr.Recommender(obr.solvers.Bayes(draws=20)).fit(thumbs)
        >>> bayes.predict_std("ann", ["jam", "rum"]).shape
        (2,)
        """
        if self._parameters.completion.user_variance is None:
            raise InputError('This solver gives no uncertainty. Fit with solver="bayes".')
        predictor, cells = self.fitted_.cells(*cells_in(users, items))
        return np.sqrt(predictor.completion.variance(*cells))

    @takes_any_table
    def score(self, data: Any, y: Any = None) -> float:
        """Measure how well the model predicts some feedback, as scikit-learn's searches do.

        Parameters
        ----------
        data
            Held-out ratings, thumbs or pairs, as in `fit`. Passes and ties are left out.
        y
            The ratings, if `data` holds only users and items.

        Returns
        -------
        float
            The mean log chance of the likes, dislikes and choices. Higher is better, and guessing
            at even odds scores -0.69.

        Examples
        --------
        >>> model.score(thumbs) > -0.69
        True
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
        """List the best items for one user, for several or for all.

        Parameters
        ----------
        users
            A user's id, or a sequence of ids. None means every user.
        n
            The length of each list, which is shorter if the candidates run out. None ranks them
            all.
        allow
            The only items that may be listed. To give each user their own, pass a dict from user to
            items, or a table of `user` and `item`. A user whom it does not name is not restricted.
        exclude
            Items that may not be listed, in the same forms.
        where
            [Tests][onebitrec.io.conversion.filters] on the catalogue's columns, all of which an
            item must pass, as in `{"genres": "Comedy", "year": (1990, 1999)}`.
        boost
            A factor on each item's score: the name of a column of the catalogue, or an array in the
            order of `items_`. In a column of true and false, true doubles the score. A blank leaves
            it, and a negative number counts as 0. It needs `exposure`, and lifts no item that is
            similar to one the user disliked.
        include_seen
            Whether to keep the items that the user has rated, compared, passed or viewed.
        include_viewed
            Whether to keep those that they have only viewed.
        variety
            How far to spread each list over the user's tastes, from 0 to 1. It reorders their best
            200 items and keeps the first in its place, so scores no longer only fall. It needs no
            catalogue, costs some hits, and promotes no item that is similar to a dislike.
        explore
            The share of the places, from 0 to 1, for items on which under 30 users have given
            feedback. They are drawn by their score, with some luck, and never if they are similar
            to a dislike. Where there are over 500, new arrivals go first in half of the lists. With
            None, a model that has impressions explores as far as it is unsure of each item; 0 stops
            that.
        seed
            The seed for exploring; by default, the model's. One seed always gives a user the same
            draws, so pass the day or a session's number to vary them.
        caution
            A value for this call, in place of the model's setting.
        exposure
            A value for this call, in place of the model's setting.
        reasons
            Whether to add [columns that say why][onebitrec.recommender.reasons] each item has its
            place.
        unknown
            What a user whom the model has not seen gets: an `"error"`, the `"popular"` list, or no
            rows (`"skip"`).
        history
            The users' feedback, for a model that does not hold it; see
            [`Recommender.save`][onebitrec.Recommender.save].

        Returns
        -------
        DataFrame
            The columns `user`, `rank` (from 1), `item`, `score`, `p_like` and, if the model has
            titles, `title`. The score orders one user's items, and is not a probability; equal
            scores go in the order of `items_`. `p_like` is the chance of a like, and is empty until
            a fit has seen both likes and dislikes.

        Examples
        --------
        >>> model.recommend(["ann", "bo"], n=1, where={"proof": (40, None)})[["user", "item"]]
          user item
        0  ann  rum
        1   bo  gin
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
        ranker = self._ranker(fitted, labels, caution, exposure, variety, boost, explore, seed)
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
        """List the best items for a visitor, who is not stored.

        The visitor gets the list that a new user with these thumbs would get, or with none, the
        popular list. It does not explore unless `explore` is given. The other arguments are those
        of [`Recommender.recommend`][onebitrec.Recommender.recommend], with filters as plain items.

        Parameters
        ----------
        likes
            The ids of the items that the visitor likes. Unknown ones are left out, with a warning.
        dislikes
            The ids of those that they dislike. A model of pairs alone reads each like as a win over
            each dislike, so it needs both or neither.

        Returns
        -------
        DataFrame
            The columns of `recommend`, without `user`.

        Examples
        --------
        >>> model.recommend_for(likes=["gin"], dislikes=["tea"])["item"].tolist()
        ['rum', 'jam']
        """
        check_count("n", n, optional=True)
        fitted, nobody = self.fitted_, pd.Index([0])
        with serial_blas():
            thumbs = changes.visitor_rows(fitted, likes, dislikes)
            state = updating.moved(fitted.model, fitted.model.users.blank, thumbs).states
        filters = Filters(items=lists.open_items(fitted, allow, exclude, where))
        # A visitor's thumbs stand in for an id, so that not all visitors try the same items.
        name = thumbs.item.tolist(), thumbs.sign.tolist()
        # Nothing is learned from a visitor's list, so by default it takes no chances.
        share = 0 if explore is None else explore
        ranker = self._ranker(fitted, [name], caution, exposure, variety, boost, share, seed)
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
        """List the items that are most like an item.

        Items are alike if the same people try them and like them; with `exposure=False`, only the
        liking counts. With a catalogue, their features count for most, and for all where an item
        has no likes. The other arguments are those of
        [`Recommender.recommend`][onebitrec.Recommender.recommend], with filters as plain items.

        Parameters
        ----------
        item
            An item's id, or a list of ids.
        n
            How many to list for each.
        user
            A user's id. What they have interacted with is left out, and so is what is similar to
            their dislikes.

        Returns
        -------
        DataFrame
            The columns `rank`, `item`, `similarity` (from -1 to 1) and perhaps `title`. For a list
            of ids, a first column `similar_to` says whose row it is. Of two items that are equally
            similar, the better known comes first.

        Examples
        --------
        >>> model.similar_items("gin", n=1)["item"].tolist()
        ['rum']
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
        """List the items that have had the most likes and views lately.

        Those that answered an impression only break ties, so that lists do not make their own
        trends. Without times, the order is that of `popular`.

        Parameters
        ----------
        n
            The length of the list.
        **filters
            `allow`, `exclude`, `where`, `user` and `history`, as in `similar_items`.

        Returns
        -------
        DataFrame
            The columns `rank`, `item`, `score` and perhaps `title`.

        Examples
        --------
        >>> model.trending(1)["item"].tolist()
        ['tea']
        """
        return rows.row(fitted := self.fitted_, rows.trend(fitted), n, **filters)

    @takes_any_table
    def popular(self, n: int = 10, **filters: Any) -> pd.DataFrame:
        """List the items that have had the most likes and views of all time.

        The arguments are those of [`Recommender.trending`][onebitrec.Recommender.trending].

        Returns
        -------
        DataFrame
            The columns `rank`, `item`, `score` and perhaps `title`.

        Examples
        --------
        >>> model.popular(1, exclude=["tea"], where={"proof": 0})["item"].tolist()
        ['jam']
        """
        return rows.row(fitted := self.fitted_, rows.likes(fitted), n, **filters)

    @takes_any_table
    def latest(self, n: int = 10, **filters: Any) -> pd.DataFrame:
        """List the newest items, by the catalogue's column of dates.

        Of several such columns, it takes the first that is named like timestamp, added, published,
        released or created. Items without a date are left out. The arguments are those of
        [`Recommender.trending`][onebitrec.Recommender.trending].

        Returns
        -------
        DataFrame
            The columns `rank`, `item`, `score` and perhaps `title`. The score is the date, in
            seconds since 1970.

        Examples
        --------
        >>> dated = items.assign(added=pd.date_range("2024-01-01", periods=4))
        >>> obr.Recommender().fit(items=dated).latest(2)["item"].tolist()
        ['rum', 'gin']
        """
        catalogue = (fitted := self.fitted_).catalogue
        return rows.row(
            fitted, arrivals.dates(fitted, catalogue, arrivals.date_column(catalogue)), n, **filters
        )

    def similar_users(self, user: Any, n: int = 10) -> pd.DataFrame:
        """List the users who try and like the same items as a user.

        The result shows other users' ids, so mind who gets to see it.

        Parameters
        ----------
        user
            A user's id.
        n
            How many to list.

        Returns
        -------
        DataFrame
            The columns `rank`, `user` and `similarity`, from -1 to 1.

        Examples
        --------
        >>> model.similar_users("ann")["user"].tolist()
        ['bo', 'cy']
        """
        check_count("n", n)
        fitted = self.fitted_
        return neighbours.similar_users(
            fitted, fitted.user_index(user), n, fitted.by_interest(self.exposure)
        )

    @takes_any_table
    def explain(
        self, user: Any, item: Any, n: int | None = 10, *, history: Any = None
    ) -> pd.DataFrame:
        """List the feedback that moves an item's score most for a user, up or down.

        The effects do not add up to the score, and say nothing of the item's place, as
        `reasons=True` in `recommend` does. A like can have a negative effect, by drawing the list
        elsewhere, and a dislike a positive one. For a user with over 700 items, the smaller effects
        are rough.

        Parameters
        ----------
        user
            A user's id.
        item
            The id of the item to explain.
        n
            How many of the user's items to list. None lists them all.
        history
            The user's feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        DataFrame
            The columns `item` and `sign`, which is 1 for a like, -1 for a dislike and 0 for a view.
            `effect` and `p_like_effect` estimate how much the score and `p_like` would fall if you
            were to `forget` that item. If the model follows time, `trending` is the part of the
            score that the trend gives, and is the same in every row. `title` follows if the model
            has titles.

        Examples
        --------
        >>> model.explain("ann", "jam").set_index("item")["sign"].sort_index().to_dict()
        {'gin': -1, 'tea': 1}
        """
        check_count("n", n, optional=True)
        fitted = self.fitted_
        index, target = np.array([fitted.user_index(user)]), fitted.item_index(item)
        with serial_blas():
            state = changes.with_history(fitted, index, history).users.take(index)
            ranker = self._ranker(fitted, fitted.users.take(index))
            return lists.explanation(fitted, ranker, state, target, n)

    @takes_any_table
    def leaderboard(self, user: Any = None, *, history: Any = None) -> pd.DataFrame:
        """Rank the items by strength, from all the feedback so far, updates included.

        Items that were never compared, even through others, are ranked in separate groups, with a
        warning. An item with no feedback is left out.
        [Leaderboard scores][onebitrec.recommender.boards] has the method.

        Parameters
        ----------
        user
            The id of a user, to rank the items by their taste. None ranks them for everyone.
        history
            All the feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        DataFrame
            The columns `rank`, `item` and `score`, which is on the Elo scale: the mean is 1000, and
            400 points are odds of ten to one. `low` and `high` bound its 95% interval, and
            `comparisons` counts the item's battles or ratings. `group` numbers the groups, if there
            are several, and `title` follows if the model has titles.

        Examples
        --------
        >>> battles = pd.DataFrame({"winner": ["A", "A", "B"], "loser": ["B", "C", "C"]})
        >>> obr.Recommender().fit(battles).leaderboard()[["rank", "item", "comparisons"]]
           rank item  comparisons
        0     1    A            2
        1     2    B            2
        2     3    C            2
        """
        fitted = self._with_preferences
        judge = None if user is None else fitted.user_index(user)
        with serial_blas():
            return boards.leaderboard(fitted, judge, history)

    @takes_any_table
    def divisive_items(self, n: int | None = 10, *, history: Any = None) -> pd.DataFrame:
        """List the items on which users differ most.

        Parameters
        ----------
        n
            How many to list. None lists them all.
        history
            All the feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        DataFrame
            The columns `rank`, `item`, `spread` and `comparisons`. The spread is the standard
            deviation of the item's score between users, in Elo points.

        Examples
        --------
        >>> model.divisive_items(2).columns.tolist()
        ['rank', 'item', 'spread', 'comparisons']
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
        """Choose the questions whose answers would tell the most about a user.

        To answer, add a column `sign` (1 for yes, -1 for no and 0 for a pass) and give the table to
        `update`. A column `tie` marks a tied pair. If the user does not know the item, give the
        table as `skipped` instead. Either way, they are not asked about it again.

        Parameters
        ----------
        user
            The id of a new or known user. It may be left out when asking for battles.
        n
            How many questions to give. They complement each other.
        kind
            `"thumb"` asks "Do you like it?", `"threshold"` asks "Is your rating above
            `threshold`?", and `"pair"` asks "Do you prefer it to `versus`?". By default it is the
            kind that the model was fitted on or, with `aim="lists"`, thumbs.
        aim
            What the answers should improve. `"predictions"` lowers their error, and suits lists
            with `exposure=False`. `"lists"` looks for likes among the most liked items of different
            tastes. `"board"` gives the battles that would most sharpen the top of the leaderboard;
            a model of pairs alone asks those anyway if there is no `user`, or nothing to learn
            about their taste.
        allow
            The only items to ask about, however little known. They are also the ones whose
            predictions the questions aim to improve.
        history
            The user's feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        DataFrame
            The columns `user`, `item`, `threshold` and `versus`. If the model has titles, `title`
            follows, and for pairs `versus_title`.

        Examples
        --------
        >>> question = model.ask("di", allow=["gin"])
        >>> question[["user", "item", "threshold"]]
          user item  threshold
        0   di  gin        0.0
        >>> model = model.update(question.assign(sign=1))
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
        """Take in new feedback, items or users, which count at once, without a refit.

        It [moves the users concerned][onebitrec.recommender.changes], and leaves what was learned
        about the fitted items as it is, so refit from time to time. If anything is wrong, the model
        stays as it was. The other arguments are those of
        [`Recommender.fit`][onebitrec.Recommender.fit].

        Parameters
        ----------
        feedback
            A table or a list of dicts, as `data` is in `fit`, from new or known users. Ratings and
            dates are read as the fit's were, and a rating off that scale is an error. A column
            `sign` always means 1 for a like, -1 for a dislike and 0 for a pass. A thumb or a rating
            replaces the user's earlier one of that item, and a row without a time happened now.
        events
            More meanings of a log's types, which the model remembers too.
        items
            Rows to add to the catalogue. For a known item, only the columns that are given change.
        users
            Profiles to add or change, in the same way.
        skipped
            A table of `user` and `item`, such as `ask` returns, for items that the user does not
            know. They are not asked about again. Unlike a pass, a skip changes no list and replaces
            nothing.
        history
            The users' earlier feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        Recommender
            This model.

        Examples
        --------
        >>> model = model.update([{"user": "ann", "item": "jam", "sign": 1}])
        >>> model.recommend("ann")["item"].tolist()
        ['rum']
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
        """Undo a user's feedback on some items, or remove the user.

        What the fitted items learned from that feedback goes only with a new `fit`. A row that the
        forgotten one had replaced does not come back.

        Parameters
        ----------
        user
            A user's id.
        items
            The ids of the items whose thumbs, ratings, pairs, views, skips and impressions to undo.
            None removes the user altogether, with their profile.
        history
            The user's feedback, for a model that does not hold it; see `save`.

        Returns
        -------
        Recommender
            This model.

        Examples
        --------
        >>> model.forget("ann").users_.tolist()
        ['bo', 'cy']
        """
        with self._lock, serial_blas():
            self._state = changes.forgotten(self.fitted_, user, items, history)
        return self

    def save(self, path: str | os.PathLike[str], *, history: bool = True) -> None:
        """Write the model to a file, which `load` reads. A failed write leaves the old file whole.

        **The file holds the users' ids and all their feedback, with times.** Treat it as you would
        the ratings. A pickled model holds the same.

        Parameters
        ----------
        path
            The file, whose name usually ends in `.obr`.
        history
            False leaves out the feedback, views, skips and impressions, as a fit on a cluster does.
            The ids, profiles and user vectors remain, and still say much about a person.

            Such a model still predicts, finds similar items and serves visitors and new users.
            Calls about a known user's list, questions or feedback need their rows as
            `history=thumbs`, or as `history=[thumbs, views, {"shown": impressions}]`. A table holds
            views if it has no column but `user`, `item`, `timestamp`, `weight` and `title`. It is
            an error if none of the users has rows, and a warning if some have none.
            `recommend(include_seen=True)` works without them, but warns, as the list is poorer.

            Its draws for `explore` differ from the full model's, and so do the predictions of
            `"bayes"` for items that a user compared in pairs. After `update` or `forget` it holds
            those users' feedback, so save it with `history=False` again.

        Examples
        --------
        >>> model.save("drinks.obr", history=False)
        >>> obr.load("drinks.obr").recommend("ann", history=thumbs)["item"].tolist()
        ['jam', 'rum']
        """
        check_switch("history", history)
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            self.save_to(file, history=history)

    def plain_list(
        self,
        user: str,
        n: int,
        *,
        allow: Any = None,
        include_seen: bool = False,
        include_viewed: bool = False,
        **ranking: Any,
    ) -> list[tuple[Any, float, float]]:
        """Item, score and p_like, as `recommend` gives them. `ranking` has its other options.

        It is for the service, which holds every history, and where a table would take a fifth
        of a request.
        """
        fitted = self.fitted_
        filters = Filters(include_seen, include_viewed, lists.narrowed(fitted, None, allow, None))
        ranker = self._ranker(fitted, [user], **ranking)
        _, item, key, z_score = ranker.top(fitted.model.users, fitted.users.find(user), n, filters)
        scores, chances = ranker.score(key).tolist(), lists.chances(fitted, z_score).tolist()
        return list(zip(fitted.items.take_list(item), scores, chances, strict=True))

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
        """The ids of the model's users, including those who have only a profile."""
        return self.fitted_.users.labels

    @property
    def items_(self) -> pd.Index:
        """The ids of the model's items, including those that are only in the catalogue."""
        return self.fitted_.items.labels

    @property
    def titles_(self) -> pd.Series | None:
        """The titles by item id, or None if the model has none."""
        titles, items = self.fitted_.titles, self.items_
        return None if titles is None else pd.Series(titles.of(items), items, name="title")

    @property
    def user_factors_(self) -> pd.DataFrame:
        """The users' taste vectors, with a row for each id and the most important factor first.

        The dot product of a user's row and an item's is their preference, less both offsets.
        """
        return factors.principal(self.fitted_)[0]

    @property
    def item_factors_(self) -> pd.DataFrame:
        """The items' vectors, with a row for each id and the columns of `user_factors_`."""
        return factors.principal(self.fitted_)[1]

    @property
    def scale_(self) -> Scale | None:
        """The rating scale, or None if the data came as thumbs or pairs."""
        return self._parameters.scale

    @property
    def like_level_(self) -> float | None:
        """The threshold that a like clears, such as 3.5 on five stars or 0 for thumbs.

        It is None after a fit on pairs, views or likes alone.
        """
        return self._parameters.like_level if self._parameters.has_preferences else None

    @property
    def rank_(self) -> int:
        """The number of factors of taste. It is 0 if the fit found no differences in taste."""
        return self._parameters.completion.rank

    @property
    def settings_(self) -> dict[str, Any]:
        """The settings that the solver ran with, such as its shrinkage, step and iterations."""
        return dict(self._parameters.completion.settings)

    @property
    def history_(self) -> pd.DataFrame:
        """The solver's run, a row for each iteration, such as its rank and held-out loss."""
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
        users: Iterable[Any],
        caution: float | None = None,
        exposure: bool | str | None = None,
        variety: float = 0.0,
        boost: Any = None,
        explore: float | None = None,
        seed: int | None = None,
    ) -> Ranker:
        caution = self.caution if caution is None else caution
        exposure = self.exposure if exposure is None else exposure
        check_number("caution", caution, at_least=0)
        settings.check_auto_switch("exposure", exposure)
        check_number("variety", variety, at_least=0, at_most=1)
        if not (by_interest := fitted.by_interest(exposure)):
            _check_preferences(fitted)
        ranker = Ranker(fitted.model, float(caution), by_interest, float(variety))
        seed = self.seed if seed is None else seed
        return lists.exploring(fitted, boosts.boosted(ranker, fitted, boost), explore, seed, users)


def _check_preferences(fitted: Fitted) -> Fitted:
    if not fitted.model.parameters.has_preferences:
        raise InputError(
            "This model was not fitted on both likes and dislikes, so it makes lists but knows no "
            "preferences. Fit it again once there are both."
        )
    return fitted


def load(path: str | os.PathLike[str]) -> Recommender:
    """Read a model that `Recommender.save` wrote, in this release or an earlier one.

    The file holds no pickle, so loading it runs no code.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Recommender
        The fitted model.

    Examples
    --------
    >>> thumbs = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [1, -1, 1]})
    >>> obr.Recommender().fit(thumbs).save("model.obr")
    >>> obr.load("model.obr").items_.tolist()
    [7, 8]
    """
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
