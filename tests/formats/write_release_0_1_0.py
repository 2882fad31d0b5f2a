"""Wrote release_0_1_0/, from invented data, on commit 88ad104. It must not be run again.

It is kept to show what the files hold. Files from later code would prove nothing.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import onebitrec as obr
from tests.formats import calls

FOLDER = Path(__file__).parent / "release_0_1_0"


def dump(name, parts, digits=7):
    rounded = json.loads(json.dumps(parts), parse_float=lambda x: float(f"{float(x):.{digits}g}"))
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in rounded.items())
    (FOLDER / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def keep_model(name, model, users, feedback, history=None, new_items=()):
    model.save(FOLDER / f"{name}.obr", history=history is None)
    model = obr.load(FOLDER / f"{name}.obr")
    case = {
        "users": users,
        "items": [item for item in model.items_.tolist() if item not in new_items],
        "new_items": list(new_items),
        "stranger": "nobody" if isinstance(users[0], str) else 9999,
        "has_std": "bayes" in name,
        "history": history,
        "feedback": {"user": users[0], **feedback},
    }
    given = history and obr.read_comparisons(FOLDER / history)
    loaded = calls.of_model(model, case)
    dump(name, {"case": case, **loaded, "after": calls.after_feedback(model, case, given)})


def write():
    FOLDER.mkdir()  # Fails if the files are there.
    random = np.random.default_rng(0)
    taste = random.normal(size=(60, 2)) @ random.normal(size=(2, 24)) + random.normal(0, 0.5, 24)
    user, item = np.nonzero(random.random(taste.shape) < np.linspace(0.8, 0.3, 24))
    rating = np.clip(np.rint(3.3 + taste[user, item] + random.normal(0, 0.3, len(user))), 1, 5)
    stars = pd.DataFrame({"user": user + 1, "item": item + 101, "rating": rating})
    timed = stars.assign(timestamp=1_600_000_000 + 60 * random.permutation(len(stars)))
    titles = {item: f"Café, part {item}" for item in range(101, 125)}
    words = {"yay": 1, "boo": -1}
    thumbs = pd.DataFrame({"user": [f"{n:03}" for n in user], "item": [f"thé {n}" for n in item]})
    thumbs["rating"] = np.where(rating >= 4, "yay", "boo")
    both = stars.merge(stars, on="user").query("rating_x > rating_y").sample(900, random_state=0)
    pairs = both.rename(columns={"item_x": "winner", "item_y": "loser"})[
        ["user", "winner", "loser"]
    ]
    answers = stars.query("user <= 4")[::3].drop(columns="rating")
    answers["threshold"] = np.resize([2.5, 3.5, 4.5], len(answers))
    answers["sign"] = np.where(stars["rating"][answers.index] > answers["threshold"], 1, -1)
    dither = obr.dithers.Gaussian(per="user")

    few, kinds = "user <= 4", obr.Comparisons
    files = {
        "thumbs": obr.binarize(thumbs[user < 4], thumbs=words),
        "stars": kinds.from_ratings(timed.query(few)),
        "dithered": obr.binarize(stars.query(few), dither, sequences=3),
        "pairs": kinds.from_pairs(pairs.query(few)),
        "answers": kinds.from_frame(answers, scale=obr.Scale(1, 5, 1)),
    }
    files["mixed"] = kinds.concat(files[name] for name in ("stars", "answers", "pairs"))
    for name, bits in files.items():
        for ending in ("csv", "csv.gz", "parquet"):
            bits.save(FOLDER / f"{name}.{ending}")
        dump(f"{name}_rows", calls.of_comparisons(bits), digits=17)

    users, down, win = [1, 2, 3], {"item": 124, "sign": -1}, {"winner": 124, "loser": 101}
    model = obr.Recommender().fit(thumbs, thumbs=words)
    keep_model("thumbs", model, ["000", "001", "007"], {"item": "thé 23", "rating": "boo"})
    model = obr.Recommender(dither=dither, sequences=3, caution=2).fit(stars)
    keep_model("dithered", model, users, down)
    keep_model("pairs", obr.Recommender().fit(pairs), users, win)
    keep_model("bayes_stars", obr.Recommender("bayes").fit(stars), users, down)
    model = obr.Recommender(obr.solvers.Bayes(draws=100)).fit(pairs)
    keep_model("bayes_pairs", model, users, win)
    keep_model("bayes_pairs_no_history", model, users, win, "pairs.csv")
    model = obr.Recommender().fit(timed, titles=titles)
    keep_model("stars", model, users, down)
    keep_model("stars_no_history", model, users, down, "stars.csv")

    # Users 1 and 70, whose feedback is explained or extended, stay clear of the new items.
    rated = [(70, 101, 5), (70, 104, 1), (71, 102, 4), (71, 200, 5), (2, 200, 4), (9, 201, 2)]
    changes = [
        pd.DataFrame(rated, columns=["user", "item", "rating"]),
        pd.DataFrame({"user": [1, 70], "item": [123, 103], "sign": 0}),
        pd.DataFrame({"user": [1, 70], "item": [122, 105], "threshold": 2.5, "sign": [1, -1]}),
    ]
    model.update(changes, titles={200: "A newcomer"})
    forgotten = stars.query("user == 1")["item"].iloc[0]
    model.forget(1, [forgotten]).forget(5)
    held = [timed.query(few).query(f"user != 1 or item != {forgotten}"), changes[0]]
    parts = [kinds.from_ratings(pd.concat(held)), *map(kinds.from_frame, changes[1:])]
    kinds.concat(parts).save(FOLDER / "updated_history.csv")
    users, new = [1, 70, 2, 71], (200, 201)
    keep_model("updated", model, users, down, new_items=new)
    keep_model("updated_no_history", model, users, down, "updated_history.csv", new)


if __name__ == "__main__":
    write()
