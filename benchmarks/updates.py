"""One thumb and one list: beside implicit's, and as the users and the earlier updates grow."""

import copy
from collections.abc import Callable
from functools import partial
from itertools import count
from timeit import timeit
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

import onebitrec as obr
from benchmarks import common
from benchmarks.timing import median_seconds
from onebitrec._support.arrays import chunks

FEW, MANY, ITEMS, THUMBS_A_USER = 10_000, 400_000, 2_000, 12
EARLIER_UPDATES, NEW_ITEMS_OF_ONE_USER, ROUNDS = 100_000, 2_000, 201
RUN, RUNS = 100, 20
START = 1_600_000_000


def thumbs(n_users: int, count: int, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    user, item = random.integers(n_users, size=count), (ITEMS * random.random(count) ** 2) // 1
    liking = np.sin(user) * np.sin(item) + np.cos(item) / 2 + random.normal(0, 0.5, count)
    times = START + seed * 10**7 + np.arange(count)
    table = {"user": user, "item": item.astype(int), "sign": np.sign(liking), "timestamp": times}
    return pd.DataFrame(table)


def cases(model: obr.Recommender, *, with_list: bool) -> dict[str, Callable[[], None]]:
    fresh, turns = count(10**7), count()

    def case(user: Callable[[], int], item: Callable[[], int]) -> Callable[[], None]:
        own = copy.copy(model)

        def job() -> None:
            own.update([{"user": (who := user()), "item": item(), "sign": -1}])
            if with_list:
                own.recommend(who)

        return job

    def known_user() -> int:
        return users[next(turns) % len(users)]

    def known_item() -> int:
        return next(turns) % ITEMS

    users = model.users_[:: len(model.users_) // 1000].tolist()
    return {
        "A known user": case(known_user, known_item),
        "A new user": case(fresh.__next__, known_item),
        "A new item": case(known_user, fresh.__next__),
    }


def beside_implicit() -> list[str]:
    from implicit.als import AlternatingLeastSquares

    table = common.thumbs(common.load("ml-1m-ordered"))
    likes, model = table[table["rating"] > 0], obr.Recommender().fit(table)
    matrix = scipy.sparse.csr_matrix(
        (np.ones(len(likes), np.float32), (likes["user"], likes["item"]))
    )
    als = AlternatingLeastSquares(random_state=0)
    als.fit(matrix, show_progress=False)
    random = np.random.default_rng(0)
    users = random.permutation(likes["user"].unique())[: RUN * RUNS].tolist()
    items = dict(zip(users, random.choice(table["item"], len(users)).tolist(), strict=True))
    rows, changing = {user: matrix[user] for user in users}, copy.copy(model)
    jobs: dict[tuple[str, str], Callable[[int], Any]] = {
        ("A list", "onebitrec"): model.recommend,
        ("A list", "implicit"): lambda user: als.recommend(user, rows[user], recalculate_user=True),
        ("A thumb", "onebitrec"): lambda user: changing.update(
            [{"user": user, "item": items[user], "rating": 1}]
        ),
        ("A thumb", "implicit"): lambda user: als.partial_fit_users([user], rows[user]),
    }
    seconds: dict[tuple[str, str], list[float]] = {name: [] for name in jobs}
    for part in chunks(len(users), RUN):
        for name, job in jobs.items():
            seconds[name] += [timeit(partial(job, user), number=1) for user in users[part]]
    times = 1000 * pd.Series({name: np.median(each) for name, each in seconds.items()}).unstack(
        sort=False
    )
    times["Ratio"] = times["onebitrec"] / times["implicit"]
    return [
        "## One list and one thumb",
        f"Milliseconds on MovieLens 1M with times: medians over {len(users):,} users, in turns of "
        f"{RUN}. implicit's default ALS is given the likes, and each user's row ready made. Its "
        "list is `recommend(recalculate_user=True)`, and its thumb `partial_fit_users`. "
        f"onebitrec is given a record, and returns a DataFrame. {common.CREDITS['ml-1m']}",
        common.markdown_table(times.reset_index(names="Job"), formats={"Ratio": ".1f"}),
    ]


def by_users() -> list[str]:
    few, many = (obr.Recommender().fit(thumbs(n, n * THUMBS_A_USER, 0)) for n in (FEW, MANY))
    log = thumbs(MANY + EARLIER_UPDATES // 10, EARLIER_UPDATES, 1)
    log.loc[::100, "item"] += ITEMS
    worn = copy.copy(many)
    for start in range(0, len(log), 100):
        worn.update(log[start : start + 100])
    sizes = {f"{FEW:,} users": few, f"{MANY:,} users": many, "After updates": worn}
    jobs = {
        (size, name): job
        for size, model in sizes.items()
        for name, job in cases(model, with_list=True).items()
    }
    jobs |= {("Thumb alone", name): job for name, job in cases(many, with_list=False).items()}
    table = 1000 * pd.Series(median_seconds(jobs, ROUNDS)).unstack(0, sort=False)
    table.insert(2, "Ratio", table.iloc[:, 1] / table.iloc[:, 0])

    new_items = ITEMS + np.arange(NEW_ITEMS_OF_ONE_USER)
    many.update(pd.DataFrame({"user": 0, "item": new_items, "sign": new_items % 2 * 2 - 1}))
    items = count()
    thumb = {"": lambda: many.update([{"user": 0, "item": next(items), "sign": 1}])}
    busy = 1000 * median_seconds(thumb, 21)[""]
    text = (
        "## The cost of a thumb\n\n"
        f"Milliseconds for one thumb and then that user's list: medians of {ROUNDS} runs taken in "
        f"turn, on generated, timed thumbs of {ITEMS:,} items, {THUMBS_A_USER} a user. The last "
        f"two columns are at {MANY:,} users: after {EARLIER_UPDATES:,} earlier thumbs in updates, "
        "some by new users and of new items; and without the list.\n\n"
        + common.markdown_table(
            table.reset_index(names="Thumb by or of"), formats=dict.fromkeys(table, ".2f")
        )
        + f"\n\nA thumb by a user who has rated {NEW_ITEMS_OF_ONE_USER:,} new items takes "
        f"{busy:.0f} ms."
    )
    return [text]


if __name__ == "__main__":
    common.run_parts({"latency": beside_implicit, "updates": by_users})
