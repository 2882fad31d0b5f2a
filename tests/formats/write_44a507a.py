"""Wrote commit_44a507a.tar.xz from invented data. It is kept to show what the files hold.

It ran as `python -m tests.formats.write_44a507a FOLDER` twice: with `onebitrec/` as of 88ad104,
for the files of format 1, and then as of 44a507a. Files from later code would prove nothing.
"""

import json
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

import onebitrec as obr
from tests.formats import probes
from tests.formats.probes import GENRE_SIZE, GENRES

HERE = Path(__file__).parent
N_USERS, N_ITEMS = 48, len(GENRES) * GENRE_SIZE
START, DAY = 1_600_000_000, 86_400
END = START + 120 * DAY
FILTERS = [
    ("genres", "Comedy"),
    ("genres", ["Drama", "Cult"]),
    ("year", {"range": [1990, 1999]}),
    ("price", None),
    ("added", "2020-03"),
    ("stocked", True),
]


def planted():
    """Each user mostly likes 5 items of one genre, views another, and mostly dislikes 4 others."""
    random, rows, viewed = np.random.default_rng(0), [], []
    popularity = np.linspace(3, 1, GENRE_SIZE)
    for user in range(N_USERS):
        genre = probes.genre_of_user(user) * GENRE_SIZE + np.arange(GENRE_SIZE)
        chosen = random.choice(genre, 7, replace=False, p=popularity / popularity.sum())
        others = random.choice(np.setdiff1d(np.arange(N_ITEMS), genre), 4, replace=False)
        liked = random.random(9) < np.repeat([0.92, 0.12], [5, 4])
        stars = np.where(liked, random.integers(4, 6, 9), random.integers(1, 4, 9))
        times = START + random.integers(100 * DAY) + DAY * random.permutation(9)
        rows += zip([user] * 9, [*chosen[:5], *others], stars, times, strict=True)
        viewed += [(user, item, random.integers(1, 5), times.max() + 60) for item in chosen[3:6]]
    stars = pd.DataFrame(rows, columns=["user", "item", "rating", "timestamp"])
    views = pd.DataFrame(viewed, columns=["user", "item", "weight", "timestamp"])
    return stars, stars.assign(rating=np.where(stars["rating"] >= 4, 1, -1)), views


def catalogue(items):
    genres = [GENRES[probes.genre_of_item(item)] for item in items]
    return pd.DataFrame(
        {
            "item": items,
            "title": [f"{genre} café {item}" for item, genre in zip(items, genres, strict=True)],
            "genres": np.char.add(genres, np.where(items % 5, "", "|Cult")),
            "year": 1980 + items * 7 % 31,
            "price": np.where(items % 9, 2.5 + items % 7, np.nan),
            "added": [f"2020-{1 + item % 6:02}-{13 + item % 9}" for item in items],
            "stocked": items % 3 > 0,
        }
    )


def profiles(users):
    return pd.DataFrame({"user": users, "club": [GENRES[probes.genre_of_user(u)] for u in users]})


def untimed(table):
    return table.drop(columns="timestamp")


def as_text(table):
    return table.assign(user="u" + table["user"].astype(str), item="i" + table["item"].astype(str))


def write_format_1(folder):
    model = obr.Recommender().fit(untimed(planted()[1]))
    model.save(folder / "format_1.obr")
    model.save(folder / "format_1_no_history.obr", history=False)


def dump(path, parts):
    rounded = json.loads(json.dumps(parts), parse_float=lambda text: float(f"{float(text):.6g}"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(rounded), encoding="utf-8")


def record(folder, name, path, history=(), new_items=(), **given):
    """Stores what the release gives for the model file at `path`."""
    model = obr.load(path)
    users, items = model.users_.tolist(), model.items_.tolist()
    fitted_items = [item for item in items if item not in new_items]
    is_pairs = model.like_level_ is None and given.get("predicts", True)
    change = {"winner": items[1], "loser": items[2]} if is_pairs else {"item": items[1], "sign": -1}
    case = {
        "users": users,
        "fitted_items": fitted_items,
        "history": list(history),
        "change": change,
        "forgotten": items[:4],
        "predicts": True,
        "has_std": "bayes" in name,
        "has_signs": True,
        "filters": [],
        "skippers": [],
    } | given
    tables = [pd.read_csv(folder / file) for file in history] or None
    expected = {
        "case": case,
        "identity": probes.identity(model),
        "predictions": probes.predictions(model, case, probes.some_users(case), items),
        "feedback": probes.held_feedback(model, case, tables),
        "filtered": probes.filtered(model, case),
        "skips": probes.skips(model, case),
        "lists": probes.lists(model, case["users"], 5, tables),
        "changed": probes.after_changes(model, case, tables),
    }
    if name.startswith(("catalogue", "updated")):
        expected["newcomers"] = probes.described_newcomers(obr.load(path))
    dump(folder / "expected" / f"{name}.json", expected)


def write_models(folder):
    stars, thumbs, views = planted()
    for name, table in {"thumbs": thumbs, "untimed": untimed(thumbs), "views": views}.items():
        table.to_csv(folder / f"{name}.csv", index=False)

    def keep(name, model, history=(), **case):
        model.save(folder / f"{name}.obr", history=not history)
        record(folder, name, folder / f"{name}.obr", history, **case)

    record(folder, "format_1", folder / "format_1.obr")
    record(folder, "format_1_no_history", folder / "format_1_no_history.obr", ["untimed.csv"])
    keep("format_1_saved_again", obr.load(folder / "format_1.obr"))

    model = obr.Recommender().fit(untimed(thumbs))
    keep("untimed", model)
    keep("untimed_no_history", model, ["untimed.csv"])
    titles = {f"i{item}": f"Thé, part {item}" for item in range(N_ITEMS)}
    keep("timed", obr.Recommender().fit(as_text(thumbs), titles=titles))
    model = obr.Recommender().fit(thumbs, views=views)
    keep("views", model)
    keep("views_no_history", model, ["thumbs.csv", "views.csv"])
    every_like = thumbs.query("rating > 0").drop(columns="rating")
    keep("views_alone", obr.Recommender().fit(views=every_like), predicts=False)
    keep("stars", obr.Recommender(caution=2).fit(stars))
    both = stars.merge(stars, on="user").query("rating_x >= 4 > rating_y")[::2]
    pairs = pd.DataFrame({"user": both["user"], "winner": both["item_x"], "loser": both["item_y"]})
    keep("bayes_pairs", obr.Recommender("bayes").fit(pairs), has_signs=False)

    # Items 48, 60, 72 and 84 and users 48 to 51 have a row in their table, and no feedback.
    unrated = [48, 60, 72, 84]
    tables = {"items": catalogue(np.r_[:N_ITEMS, unrated]), "users": profiles(range(N_USERS + 4))}
    model = obr.Recommender().fit(thumbs, **tables)
    keep("catalogue", model, filters=FILTERS, new_items=unrated)
    # The history has no row of the users with a profile alone.
    rated = {"users": list(range(N_USERS)), "filters": FILTERS, "new_items": unrated}
    keep("catalogue_no_history", model, ["thumbs.csv"], **rated)

    # Users 200 and 201 are new, as are items 96, with feedback alone, and 108, with a row too.
    model = obr.Recommender().fit(stars, views=views, **tables)
    model.update(items=catalogue(np.array([108, 120])), users=profiles([202]))
    model.update(
        items=[{"item": 3, "title": "Renamed", "year": 1999}], titles={4: "Retitled", 132: "Spare"}
    )
    rows = [(200, 0, 5), (200, 2, 4), (200, 30, 1), (201, 13, 5), (201, 14, 5), (201, 108, 4)]
    rows += [(4, 96, 5), (8, 96, 4), (9, 108, 5), (12, 48, 5), (0, 40, 2)]
    later = pd.DataFrame(rows, columns=["user", "item", "rating"])
    model.update(later.assign(timestamp=END + np.arange(len(rows))))
    model.update([{"user": 1, "item": 47, "sign": 0}], views=[{"user": 200, "item": 5}])
    model.update(pd.DataFrame({"user": [2], "winner": [35], "loser": [11]}))
    model.update(skipped=[{"user": 200, "item": 7}, {"user": 201, "item": 20}])
    model.forget(7).forget(3, stars.query("user == 3")["item"][:1].tolist())
    keep("updated", model, filters=FILTERS, new_items=[*unrated, 96, 108, 120], skippers=[200, 201])

    for path in sorted([*HERE.glob("version_?/*.obr"), *HERE.glob("release_0_1_0/*.obr")]):
        if "no_history" not in path.name:
            name = f"{path.parent.name}/{path.stem}"
            case = {"predicts": path.stem != "views_alone", "has_signs": "pairs" not in name}
            # Later updates may move an item that itself came in an update.
            new_items = [item for item in obr.load(path).items_ if str(item).isdecimal()]
            record(folder, name, path, new_items=[i for i in new_items if int(i) >= 200], **case)


def write_database(folder):
    from tests.server.running import Server

    def row(kind, user, item, seconds, **more):
        time = pd.Timestamp(seconds, unit="s").isoformat() + "Z"
        ids = {"UserId": f"u{user}", "ItemId": f"i{item}"}
        return {"FeedbackType": kind, **ids, "Timestamp": time, **more}

    def item(number):
        genre = GENRES[probes.genre_of_item(number)]
        about = {"Categories": [genre], "Labels": {"year": 1980 + number % 31}}
        return {"ItemId": f"i{number}", "Comment": f"{genre} café {number}", **about}

    _, thumbs, views = planted()
    rows = [row("star" if r > 0 else "dislike", u, i, t) for u, i, r, t in thumbs.to_numpy()]
    rows += [row("read", u, i, t, Value=int(weight)) for u, i, weight, t in views.to_numpy()]
    flags = "--refit-every", "0", "--feedback-type", "star=like"
    with tempfile.TemporaryDirectory() as scratch:
        with Server(f"sqlite:///{scratch}/app.db", *flags) as server:
            server.post("/items", [item(number) for number in range(N_ITEMS + 1)])
            server.post("/users", [{"UserId": "u1", "Labels": ["club"], "Comment": "Zoë"}])
            server.post("/feedback", rows)
            server.call("DELETE", "/user/u7")
            server.call("DELETE", "/item/i11")
            server.settled()
            server.refit()
            # The stored model has none of what follows, so a start must take it from the log.
            server.post("/item", item(60))
            server.call("PATCH", "/item/i1", {"IsHidden": True})
            server.call("DELETE", "/item/i23")
            server.call("DELETE", f"/feedback/u0/i{thumbs['item'][0]}")
            later = [
                row("like", 200, 0, END),
                row("rating", 200, 2, END + 1, Value=5, Comment="Bravo"),
                row("dislike", 200, 30, END + 2),
                row("pass", 200, 3, END + 3),
                row("skip", 200, 4, END + 4),
                row("prefer", 201, 13, END + 5, VersusId="i40"),
                row("like", 201, 60, END + 6),
            ]
            server.post("/feedback", later)
            users = [f"u{user}" for user in (*range(7), *range(8, 20), 200, 201)]
            cells = [f"{user}/i{item}" for user in users[:3] + users[-2:] for item in (5, 17, 29)]
            expected = {
                "records": probes.records(server),
                "predictions": {cell: server.get(f"/predict/{cell}")["PLike"] for cell in cells},
                "lists": {user: server.get(f"/recommend/{user}", n=1000) for user in users},
                "comedies": sorted(server.get("/recommend/nobody/Comedy", n=1000)),
            }
        dump(folder / "expected" / "database.json", expected)
        with closing(sqlite3.connect(f"{scratch}/app.db")) as connection:
            (folder / "database.sql").write_text("\n".join(connection.iterdump()), encoding="utf-8")


def record_earlier_database(folder):
    from tests.server.running import Server

    with tempfile.TemporaryDirectory() as scratch:
        with closing(sqlite3.connect(f"{scratch}/app.db")) as connection:
            connection.executescript((HERE / "database_1/app.sql").read_text(encoding="utf-8"))
        with Server(f"sqlite:///{scratch}/app.db", "--refit-every", "0") as server:
            expected = {"records": probes.records(server), "candidates": probes.candidates(server)}
            server.refit()
            expected["records_after_refit"] = probes.records(server)
    dump(folder / "expected" / "database_1.json", expected)


def pack(folder):
    def anonymous(member):
        member.uname = member.gname = ""
        return member

    # The mode "x" fails if the archive is there.
    with tarfile.open(HERE / "commit_44a507a.tar.xz", "x:xz") as archive:
        for path in sorted(folder.iterdir()):
            archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    if not (target / "format_1.obr").exists():
        write_format_1(target)
    else:
        write_models(target)
        write_database(target)
        record_earlier_database(target)
        pack(target)
