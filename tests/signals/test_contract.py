"""What every signal must do. One that is added to `SIGNALS` is tested here too."""

import copy
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from onebitrec.ranking.weights import Examples
from onebitrec.signals import SIGNALS
from onebitrec.signals.base import Training
from tests.recommender import planted
from tests.recommender.small_data import rows
from tests.signals.toy import OFFSET, Partners

for_every_signal = pytest.mark.parametrize("kind", [*SIGNALS, Partners], ids=lambda kind: kind.name)


@pytest.fixture(scope="module", autouse=True)
def with_the_toy():
    SIGNALS.append(Partners)
    yield
    SIGNALS.remove(Partners)


@pytest.fixture(scope="module")
def fitted():
    """With the default weights, so that no signal is dropped."""
    genres = pd.DataFrame({"item": range(95), "genre": [f"g{item // 15}" for item in range(95)]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Examples, "best_weights", lambda self, defaults, bounds: defaults)
        model = obr.Recommender(planted.SOLVER, sequence=True).fit(
            planted.thumbs(), views=planted.views(), shown=planted.shown(), items=genres
        )
    return model.update(rows((1, 500, 1), (2, 500, -1), (900, 3, 1)))


def scores_of(kind, model, users=None, change=lambda signal: signal):
    inner = model.fitted_.model
    history = inner.history(
        inner.users.take(np.arange(len(model.users_)) if users is None else users)
    )
    return change(inner.signals[kind]).score(history, inner.signals), (
        history.n_users,
        len(model.items_),
    )


def dense(kind, model, *arguments, **options):
    scores, shape = scores_of(kind, model, *arguments, **options)
    return scores.at(*np.indices(shape).reshape(2, -1)).reshape(shape)


@for_every_signal
def test_cells_matrices_and_candidates_agree(kind, fitted):
    (scores, shape), expected = scores_of(kind, fitted), dense(kind, fitted)
    assert np.isfinite(expected).all() and (expected.any() or kind.multiplies)
    for items in None, np.array([2, 40, shape[1] - 1]):
        wanted = expected if items is None else expected[:, items]
        scores.add_to(found := np.ones(wanted.shape, np.float32), items)
        np.testing.assert_allclose(found, 1 + wanted, atol=1e-5)
    if not kind.multiplies:
        proposed = scores_of(kind, fitted, np.array([1]))[0].candidates(shape[1])
        assert set(np.flatnonzero(expected[1] > expected[1].max() / 50)) <= set(proposed)


@for_every_signal
def test_a_users_scores_do_not_depend_on_the_batch(kind, fitted):
    np.testing.assert_array_equal(dense(kind, fitted, np.array([7])), dense(kind, fitted)[[7]])


@for_every_signal
def test_the_score_is_linear_in_the_weights(kind, fitted):
    """Which is what lets the weights be learned from each feature's scores."""
    inner, n_fitted = fitted.fitted_.model, fitted.fitted_.model.signals.n_fitted_items
    states = inner.users.take(np.arange(3, 9))
    history = replace(inner.history(states), factors=None)
    cells = np.indices((6, n_fitted)).reshape(2, -1)

    def at(weights):
        return (
            replace(inner.signals[kind], weights=weights).score(history, inner.signals).at(*cells)
        )

    weights = np.linspace(0.5, 2, len(inner.signals[kind].weights))
    np.testing.assert_allclose(at(weights), sum(map(at, np.diag(weights))), rtol=1e-4, atol=1e-5)


@for_every_signal
def test_dislikes_add_nothing(kind, fitted):
    model = copy.copy(fitted).update(
        rows((901, 3, -1), (901, 20, -1)), skipped=rows((902, 3), columns="user item")
    )
    disliking, blank = dense(kind, model, model.users_.get_indexer([901, 902]))
    np.testing.assert_array_equal(disliking, blank)


@for_every_signal
def test_an_update_changes_a_copy_and_forgetting_undoes_it(kind, fitted):
    before = dense(kind, fitted)
    model = copy.copy(fitted).update(rows((4, 500, 1), (4, 93, 1), (903, 8, 1)))
    np.testing.assert_array_equal(dense(kind, fitted), before)
    np.testing.assert_allclose(
        dense(kind, model.forget(4, [500, 93]).forget(903)), before, atol=1e-5
    )


@for_every_signal
def test_it_is_saved_whole(kind, fitted, tmp_path):
    fitted.save(tmp_path / "model.obr")
    loaded = obr.load(tmp_path / "model.obr")
    np.testing.assert_array_equal(dense(kind, loaded), dense(kind, fitted))
    for field in fields(kind):
        found, held = (getattr(m.fitted_.model.signals[kind], field.name) for m in (loaded, fitted))
        assert type(found) is type(held)


def test_a_toy_signal_is_fitted_weighed_updated_explained_saved_and_loaded(tmp_path, monkeypatch):
    # Each user likes one item, of very many, and its partner: only the toy can know that.
    n_items, random = 3000, np.random.default_rng(0)
    first = np.append(np.arange(n_items), random.integers(n_items, size=600))
    liked = pd.DataFrame({"user": np.arange(len(first)), "item": first, "rating": 1})
    partners = liked.assign(item=(first + OFFSET) % n_items)
    others = liked.assign(
        item=(first + random.integers(100, 2000, len(first))) % n_items, rating=-1
    )
    # In a young app, popularity would go first.
    monkeypatch.setattr(Training, "youth", 0.0)
    model = obr.Recommender("offsets").fit(pd.concat([liked, partners, others]))

    model.update(rows((-1, 700, 1), (-1, 1500, 1)))
    assert model.fitted_.model.signals[Partners].n_later_likes == 2
    assert set(model.recommend(-1, 2)["item"]) == {700 + OFFSET, 1500 + OFFSET}
    reasons = model.explain(-1, 700 + OFFSET)
    assert reasons["item"][0] == 700 and reasons["effect"][0] > 10 * abs(reasons["effect"][1])

    model.save(tmp_path / "model.obr")
    pd.testing.assert_frame_equal(
        obr.load(tmp_path / "model.obr").recommend(-1), model.recommend(-1), check_exact=True
    )
    SIGNALS.remove(Partners)
    try:
        with pytest.raises(InputError, match="lacks, partners"):
            obr.load(tmp_path / "model.obr")
    finally:
        SIGNALS.append(Partners)


@pytest.mark.parametrize("seed", range(3))
def test_no_feature_swamps_the_others_in_a_tiny_catalogue(seed):
    user, item = np.indices((30, 10)).reshape(2, -1)
    agreed = pd.DataFrame({"user": user, "item": item, "rating": np.where(item < 5, 1, -1)})
    lists = (
        obr.Recommender().fit(agreed[np.random.default_rng(seed).random(300) >= 0.2]).recommend()
    )
    assert (lists["item"] >= 5).groupby(lists["user"]).is_monotonic_increasing.all()


def test_a_fit_on_little_but_answers_can_be_loaded(tmp_path):
    """Popularity then has nearly all the weight, but new items still need some of the SVD's."""
    thumbs = planted.thumbs(timed=False)
    model = obr.Recommender("offsets").fit(thumbs, shown=thumbs.drop(columns="rating").iloc[3:])
    model.save(tmp_path / "model.obr")
    loaded = obr.load(tmp_path / "model.obr").update(rows((1, 500, 1)))
    assert np.isfinite(loaded.recommend(2, allow=[500])["score"]).all()
