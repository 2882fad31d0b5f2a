"""The loops over impressions, against pandas and NumPy."""

import numpy as np
import pandas as pd
import pytest

from onebitrec import kernels
from onebitrec._support.arrays import cell_hashes, sorted_starts

N_USERS, N_ITEMS = 12, 15


def timed(table):
    starts = sorted_starts(table["user"].to_numpy(np.int32), N_USERS)
    return starts, table["item"].to_numpy(np.int32), table["time"].to_numpy(float)


@pytest.fixture(params=range(3))
def logs(request):
    random = np.random.default_rng(request.param)
    shown, said = (
        pd.DataFrame(random.integers([N_USERS, N_ITEMS, 30], size=(n, 3)))
        .set_axis(["user", "item", "time"], axis=1)
        .sort_values("user", ignore_index=True)
        for n in (200, 50)
    )
    return shown, said.drop_duplicates(["user", "item"], ignore_index=True)


def test_the_window(logs):
    (shown, said), size, slack = logs, 6, 5.0
    is_new = (shown.index % 2).to_numpy(np.int32)
    kept, is_recent = kernels.impressions.window(
        timed(shown), is_new, timed(said), N_ITEMS, size, slack
    )
    table = shown.merge(said, "left", on=["user", "item"], suffixes=("", "_said"))
    table = table[~((is_new == 1) & (table["time"] - slack > table["time_said"]))]
    table = table.sort_values(["user", "time"], kind="stable")
    table = table.drop_duplicates(["user", "item", "time"], keep="last")
    recent = table.groupby("user").cumcount(ascending=False) < size
    marks = table["time_said"].notna() & ~table.duplicated(["user", "item"], keep="last")
    np.testing.assert_array_equal(kept, table.index[recent | marks])
    np.testing.assert_array_equal(is_recent, recent[recent | marks])


def test_the_sums_of_each_cell(logs):
    shown, said = logs[0].sort_values(["user", "time"], ignore_index=True), logs[1]
    shown["attention"] = np.linspace(0.5, 1.5, len(shown), dtype=np.float32)
    said["worth"] = (said.index % 3 / 2).astype(np.float32)
    user, item, sums, is_answer = kernels.impressions.cells(
        timed(shown),
        shown["attention"].to_numpy(),
        (*timed(said)[:2], said["worth"].to_numpy()),
        N_ITEMS,
        (0.4, 0.9, 0.95),
    )
    cell, users = ["user", "item"], shown.groupby("user")
    age = users["time"].transform("max") - shown["time"]
    shown["exposure"] = shown["attention"] * 0.4 ** shown.groupby(cell).cumcount()
    shown["fade"] = shown["attention"] * 0.9 ** users.cumcount(ascending=False) * 0.95**age
    cells = shown.groupby(cell, sort=False).sum().join(said.set_index(cell)["worth"])
    expected = cells["exposure"], cells["worth"].fillna(0), cells["fade"] * cells["worth"].isna()
    assert list(zip(user, item, strict=True)) == cells.index.tolist()
    np.testing.assert_allclose(sums, expected, rtol=1e-5)
    np.testing.assert_array_equal(is_answer, said.set_index(cell).index.isin(cells.index))


def test_luck_is_a_hash_of_the_key_and_the_item():
    keys, deviations = np.array([0, 77, 2**32 - 1]), np.linspace(0, 2, 50, dtype=np.float32)
    quantiles, (user, item) = np.arange(2**16, dtype=np.float32), np.indices((3, 50)).reshape(2, -1)
    expected = deviations[item] * quantiles[cell_hashes(keys[user], item) >> 16]
    kernels.impressions.add_luck(keys, deviations, quantiles, out := np.zeros((3, 50), np.float32))
    np.testing.assert_array_equal(out.ravel(), expected)
    found = kernels.impressions.luck_at(keys[user], item, deviations, quantiles)
    np.testing.assert_array_equal(found, expected)
