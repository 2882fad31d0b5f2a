"""What ten questions are worth: for predictions, and for lists.

python -m benchmarks.questions [predictions] [lists]
"""

import copy
import sys

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from onebitrec.evaluation import plot_questions, replay_questions
from onebitrec.evaluation.metrics import measures

DATA, QUESTIONS, USERS, DESIGNED = "ml-1m", 20, 500, 10
FOR_LISTS, LEAST_LIKES, LIST_USERS = ["ml-100k", "ml-1m", "anime"], 10, 250
STRATEGIES = {
    "none": "No questions",
    "popular": "Most rated",
    "predictions": '`aim="predictions"`',
    "lists": '`aim="lists"`',
}


def worth(replay: pd.DataFrame) -> list[dict[str, object]]:
    errors = replay.pivot(index="questions", columns="strategy", values="rmse")
    at_random = np.minimum.accumulate(errors["random thumbs"].to_numpy())
    rows: list[dict[str, object]] = []
    for strategy in replay["strategy"].unique():
        error = errors.loc[DESIGNED, strategy]
        needed = np.interp(-error, -at_random, errors.index, right=np.inf)
        rows.append(
            {"Questions": strategy}
            | {f"After {asked}": errors.loc[asked, strategy] for asked in (0, 5, DESIGNED, 20)}
            | {f"{DESIGNED} are worth": f"{needed:.0f}" if needed < np.inf else f"over {QUESTIONS}"}
        )
    return rows


def for_predictions() -> None:
    replay = replay_questions(common.load(DATA), questions=QUESTIONS, users=USERS)
    plot_questions(replay).savefig(common.figure_path("questions.png"), dpi=110)
    paragraphs = [
        "## Questions",
        f"{USERS} users of {common.TITLES[DATA]} with {3 * QUESTIONS} ratings or more are left out "
        "of a fit of `obsvt2` on stars, and then interviewed. Every strategy draws on the same two "
        "thirds of their ratings, and the RMSE is on the other third. The last column, a rough "
        "one, is the number of random thumbs that give the same error. A band in the figure is the "
        f"95% interval of the difference from random thumbs. {common.CREDITS[DATA]}",
        common.markdown_table(pd.DataFrame(worth(replay))),
        "![Error against questions](figures/questions.png)",
    ]
    common.write_block("questions", "\n\n".join(paragraphs))


def newcomers(name: str, group: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training thumbs, and those of the held-out users. Constants were chosen on group 1."""
    thumbs = common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))
    thumbs = thumbs[["user", "item", "rating"]]
    likes = thumbs[thumbs["rating"] > 0].groupby("user").size()
    users = np.random.default_rng(0).permutation(likes.index[likes >= LEAST_LIKES])
    is_new = thumbs["user"].isin(users[group * LIST_USERS :][:LIST_USERS])
    return thumbs[~is_new], thumbs[is_new & thumbs["item"].isin(thumbs["item"][~is_new])]


def interview(
    model: obr.Recommender, strategy: str, held: pd.DataFrame, most_rated: pd.Index
) -> tuple[obr.Recommender, pd.DataFrame]:
    """The model after the questions, and the questions with their ratings, blank for a skip."""
    model, users, rounds = copy.copy(model), held["user"].unique(), [held[:0]]
    for number in range(0 if strategy == "none" else DESIGNED):
        if strategy == "popular":
            items = [most_rated[number]] * len(users)
        else:
            items = [model.ask(user, kind="thumb", aim=strategy)["item"][0] for user in users]
        asked = pd.DataFrame({"user": users, "item": items}).merge(held, how="left")
        model.update(asked.dropna(), skipped=asked[asked["rating"].isna()])
        rounds.append(asked)
    return model, pd.concat(rounds)


def list_ndcg(model: obr.Recommender, held: pd.DataFrame, barred: pd.DataFrame) -> np.ndarray:
    """Its bootstrap samples, on the likes and candidates that are not `barred`."""
    users = held["user"].unique()
    others = held.merge(barred.drop_duplicates().assign(asked=True), how="left")
    lists = model.recommend(users, exclude=barred, unknown="popular")
    return judged_lists(lists, others.loc[others["asked"].isna(), held.columns], users)["ndcg"]


def judged_lists(lists: pd.DataFrame, test: pd.DataFrame, users: np.ndarray) -> measures.Samples:
    """The metrics of lists of ten against test thumbs. The same `users` give paired samples."""
    index, hits = pd.Index(users), lists.merge(test, on=["user", "item"])
    judged = np.zeros((len(users), 10))
    judged[index.get_indexer(hits["user"]), hits["rank"] - 1] = hits["rating"]
    n_likes = test["user"][test["rating"] > 0].value_counts().reindex(index, fill_value=0)
    weights = measures.user_weights(len(users), seed=0)
    return measures.list_metrics(judged, n_likes.to_numpy(), np.ones(len(users)), weights)


def for_lists() -> None:
    rows = []
    for name in FOR_LISTS:
        train, held = newcomers(name)
        fitted, most_rated = obr.Recommender().fit(train), train["item"].value_counts().index
        done = {each: interview(fitted, each, held, most_rated) for each in STRATEGIES}
        barred = pd.concat(asked[["user", "item"]] for _, asked in done.values())
        ndcg = {each: list_ndcg(model, held, barred) for each, (model, _) in done.items()}
        for each, (_, asked) in done.items():
            gap = measures.interval(ndcg[each] - ndcg["popular"])
            rows.append(
                {
                    "Data": common.TITLES[name],
                    "Questions": STRATEGIES[each],
                    "Answered": asked["rating"].count() / LIST_USERS,
                    "Liked": (asked["rating"] > 0).sum() / LIST_USERS,
                    "nDCG@10": ndcg[each][0],
                    "Minus most rated": "{:+.3f} ({:+.3f} to {:+.3f})".format(*gap)
                    * (each != "popular"),
                }
            )
    paragraphs = [
        "## Questions for lists",
        f"{LIST_USERS} users with {LEAST_LIKES} likes or more are left out of a fit on thumbs "
        f"without times, and each gets {DESIGNED} thumb questions about any items. They answer if "
        "they rated the item, and otherwise skip it. Their list is then judged on their other "
        "likes. An item that any strategy asked a user about is neither a candidate nor a hit for "
        "that user, so all are judged on the same items. Intervals are paired, at 95%. The "
        "constants of the questions were chosen on other users. "
        + " ".join(dict.fromkeys(common.CREDITS[name] for name in FOR_LISTS)),
        common.markdown_table(pd.DataFrame(rows), formats={"Answered": ".1f", "Liked": ".1f"}),
    ]
    common.write_block("questions-lists", "\n\n".join(paragraphs))


def main() -> None:
    parts = {"predictions": for_predictions, "lists": for_lists}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
