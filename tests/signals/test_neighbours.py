"""The compiled search for neighbours against a dense twin."""

import numpy as np
import pytest

from onebitrec import kernels
from onebitrec.linalg.sparse import group_by
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.item_knn import liked_together
from onebitrec.signals.neighbours import Neighbours
from onebitrec.signals.next_items import near_in_time
from onebitrec.signals.scores import Spread

N_ITEMS, BACKWARDS = 25, np.float32(0.25)
DRAWS = Draws(*np.arange(30_000, dtype=np.uint32).reshape(2, -1), seed=0)


def events_of(user, item, sign=1, time=None):
    sign = np.broadcast_to(sign, len(user))
    kinds = (np.float32(flags) for flags in (sign > 0, sign < 0, sign == 0))
    return Events(np.int32(user), np.int32(item), *kinds, time)


def dense(items, weights):
    result = np.zeros((len(items), len(items)))
    np.add.at(result, (np.arange(len(items))[:, None], items), weights)
    return result


@pytest.mark.parametrize("width", [1, 6, N_ITEMS])
@pytest.mark.parametrize("with_places", [False, True])
def test_the_kernel_keeps_the_largest_entries_of_the_dense_product(width, with_places):
    random, count = np.random.default_rng(0), 200
    # The first items have many events and the last ones none, and some events have no weight.
    source_item = np.int32(N_ITEMS * random.random(count) ** 3 * 0.9)
    target_item = random.integers(N_ITEMS - 1, size=count, dtype=np.int32)
    weight, target_weight, tied = np.float32(np.maximum(random.random((3, count)) - 0.1, 0))
    begin = random.integers(count - 12, size=count, dtype=np.int32)
    end = begin + random.integers(12, size=count, dtype=np.int32)
    place, target_place = np.float32(random.integers(6, size=(2, count)))
    scale = np.float32(random.uniform(0.5, 2, N_ITEMS))

    links = (begin[:, None] <= np.arange(count)) & (np.arange(count) < end[:, None])
    links = links * np.outer(weight, target_weight)
    if with_places:
        gap = target_place - place[:, None]
        nearness = np.where(gap > 0, 1, BACKWARDS) / np.maximum(np.abs(gap), 1)
        links *= np.where(gap == 0, tied[:, None], nearness)
    else:
        place = target_place = tied = place[:0]
    expected = np.eye(N_ITEMS)[source_item].T @ links @ np.eye(N_ITEMS)[target_item] * scale
    np.fill_diagonal(expected, 0)
    expected[expected < np.sort(expected, axis=1)[:, [-width]]] = 0

    starts, order = group_by(source_item, N_ITEMS)
    by_item = starts, starts[1:], order
    out = np.zeros((N_ITEMS, width), np.int32), np.zeros((N_ITEMS, width), np.float32)
    sources, targets = (weight, begin, end, place, tied), (target_item, target_weight)
    for part in ((0, 9), (9, N_ITEMS)):
        kernels.neighbours.strongest(
            by_item, sources, (*targets, target_place), BACKWARDS, scale, out, *part
        )
    np.testing.assert_allclose(dense(*out), expected, rtol=1e-5)


@pytest.mark.parametrize("most", [None, 2])
def test_sums_over_neighbours_are_a_matrix_product(most):
    random = np.random.default_rng(1)
    items = np.int32([random.permutation(N_ITEMS)[:5] for _ in range(N_ITEMS)])
    table = Neighbours(items, np.float32(random.random(items.shape)))
    # Two more items came after the fit, and have no neighbours.
    matrix = np.pad(dense(items[:, :most], table.weights[:, :most]), (0, 2))
    weights = random.random((4, N_ITEMS + 2)) * (random.random((4, N_ITEMS + 2)) < 0.5)
    events = events_of(*np.nonzero(weights))

    history = History(events, 4, 1.0, N_ITEMS, is_timed=False)
    spread, expected = (
        Spread(table, history, np.float32(weights[weights > 0]), most),
        weights @ matrix,
    )

    spread.add_to(result := np.ones(weights.shape, np.float32), None)
    np.testing.assert_allclose(result, 1 + expected, rtol=1e-5)
    np.testing.assert_allclose(
        spread.at(*np.indices(weights.shape).reshape(2, -1)), expected.ravel(), rtol=1e-5
    )


def test_only_items_that_one_user_liked_together_are_neighbours():
    liked = np.random.default_rng(2).random((15, N_ITEMS)) < 0.15
    table = liked_together(events_of(*np.nonzero(liked)), liked.shape, 1.0, DRAWS)
    together = (liked.T @ liked) & ~np.eye(N_ITEMS, dtype=bool)
    np.testing.assert_array_equal(dense(table.items, table.weights) > 0, together)
    assert (np.diff(table.weights) <= 0).all()


@pytest.mark.parametrize("is_tied", [False, True])
def test_what_comes_after_counts_for_more_unless_the_times_are_equal(is_tied):
    user, item = np.indices((10, 3)).reshape(2, -1)
    events = events_of(user, item, time=item * float(not is_tied)).in_order(DRAWS)
    table = near_in_time(events, (10, 3), 1.0)
    matrix = dense(table.items, table.weights)
    if is_tied:
        assert matrix[0, 1] > 0
        np.testing.assert_allclose(matrix, matrix[0, 1] * (1 - np.eye(3)), rtol=1e-6)
    else:
        assert matrix[0, 1] > matrix[0, 2] > 0
        assert matrix[1, 2] > matrix[1, 0]


def test_a_sample_of_an_items_users_gives_about_the_cosines_of_all():
    random = np.random.default_rng(3)
    is_in_group = random.integers(5, size=(15_000, 1)) == np.arange(N_ITEMS) % 5
    liked = random.random(is_in_group.shape) < np.where(is_in_group, 0.8, 0.1)
    table, counts = (
        liked_together(events_of(*np.nonzero(liked)), liked.shape, 1.0, DRAWS),
        liked.sum(axis=1),
    )
    by_user = (counts + 10.0) ** -0.3
    products = (liked.T * by_user / np.average(by_user, weights=counts)) @ liked
    cosines = products / np.sqrt(np.outer(*[np.diag(products) + 10] * 2)) * (1 - np.eye(N_ITEMS))
    assert 0.001 < np.abs(dense(table.items, table.weights) - cosines).max() < 0.04
