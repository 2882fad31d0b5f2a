"""What a model and a service show through their public verbs.

The release ran these to write the expected results in commit_44a507a.tar.xz.
The tests run them on today's code.
"""

import numpy as np
import pandas as pd

from tests.formats.calls import plain, scale_of

GENRES = ["Action", "Comedy", "Drama", "Horror"]
GENRE_SIZE = 12


def number_of(id_):
    """Planted ids are numbers, or a letter and a number."""
    return int(str(id_).lstrip("ui"))


def genre_of_item(item):
    return number_of(item) // GENRE_SIZE % len(GENRES)


def genre_of_user(user):
    return number_of(user) % len(GENRES)


def some_users(case):
    """The last ones are those that came in an update."""
    return case["users"][:5] + case["users"][-3:]


def identity(model):
    return {
        "users": plain(model.users_),
        "items": plain(model.items_),
        "titles": None if model.titles_ is None else plain(model.titles_),
        "scale": scale_of(model.scale_),
        "like_level": model.like_level_,
    }


def predictions(model, case, users, items):
    if not case["predicts"]:
        return {}
    items = [*items[:-8:6], *items[-8:]]
    user, item = np.repeat(users, len(items)), np.tile(items, len(users))
    found = {
        "predict": model.predict(user, item),
        "predict_pair": model.predict_pair(user, item, np.roll(item, 1)),
    }
    if model.like_level_ is not None:
        found["predict_proba"] = model.predict_proba(user, item)
    if case["has_std"]:
        found["predict_std"] = model.predict_std(user, item)
    return {name: plain(values) for name, values in found.items()}


def lists(model, users, n, history, **options):
    """A list of items for each user, in the users' order."""
    table = model.recommend(users, n, history=history, **options)
    by_user = table.groupby("user")["item"].agg(list)
    return [by_user.get(user, []) for user in users]


def held_feedback(model, case, history):
    users, items = case["users"], set(model.items_.tolist())

    def left_out(**options):
        return [sorted(items - set(row)) for row in lists(model, users, None, history, **options)]

    def signs(user, seen):
        item = min(items - set(seen))
        reasons = model.explain(user, item, len(items), history=history)
        return sorted(map(list, zip(plain(reasons["item"]), plain(reasons["sign"]), strict=True)))

    seen = left_out()
    return {"seen": seen, "seen_but_for_views": left_out(include_viewed=True)} | (
        {"signs": [signs(user, seen[users.index(user)]) for user in some_users(case)]}
        if case["has_signs"]
        else {}
    )


def skips(model, case):
    """For each user, the items that can be listed and are never asked about."""
    found = []
    for user in case["skippers"]:
        unseen = set(plain(model.recommend(user, None)["item"])) & set(case["fitted_items"])
        asked = model.ask(user, len(unseen), kind="thumb", allow=list(unseen))
        found.append(sorted(unseen - set(plain(asked["item"]))))
    return found


def filtered(model, case):
    tests = [
        {column: tuple(test["range"]) if isinstance(test, dict) else test}
        for column, test in case["filters"]
    ]
    return [sorted(plain(model.recommend_for(n=None, where=where)["item"])) for where in tests]


def after_changes(model, case, history):
    """A changed user is solved again from all their rows, so a lost or altered row shows here."""
    users, items = some_users(case), case["fitted_items"]
    model.update(
        pd.DataFrame([{"user": user, **case["change"]} for user in users]), history=history
    )
    updated = predictions(model, case, users, items)
    for user in users:
        model.forget(user, case["forgotten"])
    return {"updated": updated, "forgotten": predictions(model, case, users, items)}


def described_newcomers(model):
    """New rows of the tables get their vectors from the stored encoders and regressions."""
    item = {"item": 5000, "title": "Comedy night", "genres": "Comedy", "year": 1994}
    model.update(items=[item], users=[{"user": 5000, "club": "Comedy"}])
    return plain(model.predict_proba([5000, 5000, 1, 2], [5000, 13, 5000, 5000]))


def records(server):
    """All that the service has stored, and what its model holds of each user."""
    users = server.get("/users", n=1000)["Users"]
    return {
        "feedback": server.all_feedback(),
        "items": server.get("/items", n=1000)["Items"],
        "users": users,
        "categories": server.get("/categories"),
        "history": {
            user["UserId"]: sorted(
                server.get(f"/user/{user['UserId']}/history"),
                key=lambda row: sorted(map(str, row.items())),
            )
            for user in users[:6] + users[-3:]
        },
    }


def candidates(server):
    users = [user["UserId"] for user in server.get("/users", n=1000)["Users"]]
    return {user: sorted(server.get(f"/recommend/{user}", n=1000)) for user in users}
