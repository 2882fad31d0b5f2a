"""Stored models keep their ids, predictions, feedback and catalogue, and get today's lists."""

import copy
import io
import json
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from tests.formats import probes
from tests.formats.calls import assert_same, stored
from tests.formats.probes import genre_of_item, genre_of_user
from tests.io.packing import zipped

HERE = Path(__file__).parent
TIMES = "history/time.npy"
FORMAT_1 = ["format_1", "format_1_no_history", "format_1_saved_again"]
WITH_CATALOGUE = ["catalogue", "catalogue_no_history", "updated"]
FORMAT_2 = [
    *("untimed", "untimed_no_history", "timed", "stars", "bayes_pairs"),
    *("views", "views_no_history", "views_alone", *WITH_CATALOGUE),
]
PLANTED = FORMAT_1 + FORMAT_2
EARLIER = [
    f"{path.parent.name}/{path.stem}"
    for path in sorted(HERE.glob("*/*.obr"))
    if "no_history" not in path.name
]


@pytest.fixture
def opened(released):
    def open_model(name):
        then = stored(released / "expected" / f"{name}.json")
        return SimpleNamespace(
            name=name,
            model=obr.load((released if name in PLANTED else HERE) / f"{name}.obr"),
            history=[pd.read_csv(released / file) for file in then["case"]["history"]] or None,
            case=then["case"],
            then=then,
        )

    return open_model


def assert_whole(model, file):
    case, then = file.case, file.then
    assert_same(probes.identity(model), then["identity"], "identity")
    predicted = probes.predictions(model, case, probes.some_users(case), then["identity"]["items"])
    assert_same(predicted, then["predictions"], "predictions")
    held = probes.held_feedback(model, case, file.history)
    if file.name == "release_0_1_0/updated":
        # Format 1 explained by fitted items only.
        held["signs"] = [
            [p for p in user if p[0] in case["fitted_items"]] for user in held["signs"]
        ]
    assert_same(held, then["feedback"], "feedback")
    assert_same(probes.skips(model, case), then["skips"], "skips")
    assert_same(probes.filtered(model, case), then["filtered"], "filtered")


@pytest.mark.parametrize("name", PLANTED + EARLIER)
def test_a_model_opens_whole(opened, name):
    file = opened(name)
    assert_whole(file.model, file)


@pytest.mark.parametrize("name", PLANTED + EARLIER)
def test_saving_and_loading_again_changes_nothing(opened, name, tmp_path):
    file = opened(name)
    file.model.save(tmp_path / "again.obr")
    again = obr.load(tmp_path / "again.obr")
    assert_whole(again, file)
    before, after = (
        model.recommend(file.case["users"], history=file.history) for model in (file.model, again)
    )
    pd.testing.assert_frame_equal(after, before, check_exact=True)


@pytest.mark.parametrize("name", PLANTED + EARLIER)
def test_update_and_forget_give_the_predictions_that_they_gave(opened, name):
    file = opened(name)
    changed = probes.after_changes(file.model, file.case, file.history)
    assert_same(changed, file.then["changed"], rel=1e-3)
    users = probes.some_users(file.case)
    for listed in probes.lists(file.model, users, None, None):
        assert set(file.case["forgotten"]) <= set(listed)


@pytest.mark.parametrize("name", WITH_CATALOGUE)
def test_new_rows_of_the_tables_are_encoded_as_they_were(opened, name):
    file = opened(name)
    assert_same(probes.described_newcomers(file.model), file.then["newcomers"])


@pytest.mark.parametrize("name", ["timed", "stars", "views", "catalogue", "updated"])
def test_feedback_keeps_its_times(opened, released, name):
    model = opened(name).model
    row = pd.read_csv(released / "thumbs.csv").query("user == 5 and rating > 0").iloc[0]
    user, item = ("u5", f"i{row['item']}") if name == "timed" else (5, row["item"])
    before = model.predict(user, item)
    model.update([{"user": user, "item": item, "sign": -1, "timestamp": row["timestamp"] - 1}])
    assert model.predict(user, item) == pytest.approx(before, rel=1e-4)
    model.update([{"user": user, "item": item, "sign": -1, "timestamp": row["timestamp"] + 1}])
    assert model.predict(user, item) < before - 0.01


def test_a_stray_time_in_an_older_file_does_not_become_the_present(released, tmp_path):
    with zipfile.ZipFile(released / "timed.obr") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    # The release stored the latest time of any row.
    times, document = np.load(io.BytesIO(members[TIMES])), json.loads(members["model.json"])
    times[0] = document["fitted_until"] = document["latest_time"] = 4e9
    np.save(saved := io.BytesIO(), times)
    members |= {TIMES: saved.getvalue(), "model.json": json.dumps(document)}
    (tmp_path / "stray.obr").write_bytes(zipped(members))

    model = obr.load(tmp_path / "stray.obr")
    model.update([{"user": user, "item": "i3", "sign": 1} for user in ("ann", "bo", "cy")])
    assert model.fitted_.model.clock.present < np.sort(times)[-2] + 1


def test_a_title_waits_for_its_item_and_settings_are_kept(opened):
    model = opened("updated").model.update([{"user": 0, "item": 132, "sign": 1}])
    assert model.titles_[132] == "Spare"
    assert opened("stars").model.get_params()["caution"] == 2


@pytest.mark.parametrize("name", PLANTED)
def test_lists_are_mostly_of_the_planted_taste(opened, name):
    file = opened(name)
    users = file.case["users"]
    lists = probes.lists(file.model, users, 3, file.history)
    hits = [
        genre_of_item(item) == genre_of_user(user)
        for user, listed in zip(users, lists, strict=True)
        for item in listed
    ]
    # Chance is under a fifth.
    assert len(hits) == 3 * len(users)
    assert np.mean(hits) > 0.75


@pytest.mark.parametrize("name", FORMAT_2)
def test_lists_of_format_2_overlap_with_the_stored_ones(opened, name):
    file = opened(name)
    lists = probes.lists(file.model, file.case["users"], 5, file.history)
    shared = [len({*now} & {*then}) for now, then in zip(lists, file.then["lists"], strict=True)]
    assert np.mean(shared) > 0.7 * 5


@pytest.mark.parametrize(
    "name",
    [
        *FORMAT_1,
        "untimed",
        "untimed_no_history",
    ],
)
def test_a_dislike_lowers_its_neighbours(opened, name):
    file = opened(name)
    fell = []
    for user in file.case["users"][:20]:
        model = copy.copy(file.model)
        before = model.recommend(user, None, history=file.history).set_index("item")
        # The user's own genre fills the top of the list, where its items only swap places.
        disliked = next(item for item in before.index if genre_of_item(item) != genre_of_user(user))
        others = before.index.drop(disliked)
        neighbours = model.similar_items(disliked, 3, allow=others)["item"]
        model.update([{"user": user, "item": disliked, "sign": -1}], history=file.history)
        after = model.recommend(user, None).set_index("item")
        left = after["score"][others] / before["score"][others]
        fell.append(left[neighbours].mean() < min(left.median(), 0.98))
    assert np.mean(fell) >= 0.75


def test_a_catalogue_of_an_earlier_commit_filters_and_encodes_as_it_did():
    model = obr.load(HERE / "version_2/catalogue.obr")
    where = {"tags": "odd", "year": (1990, 1999), "added": "2020-01"}
    passing = [item for item in range(1, 31, 2) if 10 <= item * 7 % 31 < 20]
    assert sorted(model.recommend_for(n=None, where=where)["item"]) == passing
    row = {"title": "Film 3", "genre": "Horror", "year": 1994, "tags": "odd", "vector": [0.5, 1.5]}
    model.update(items=[row | {"item": 1001}], users=[{"user": 1001, "club": "Horror"}])
    # Both were added as 1000, with these values, before the file was written.
    assert model.predict(1001, 1001) == pytest.approx(model.predict(1000, 1000), abs=1e-5)


@pytest.mark.parametrize("name", ["comparisons.csv", "comparisons.parquet"])
def test_comparisons_hold_the_rows_that_a_stored_model_was_fitted_on(opened, name):
    bits = obr.read_comparisons(HERE / "version_1" / name)
    assert (bits.scale, bits.like_level) == (obr.Scale(1, 5, 1), 3.5)
    expected = pd.read_csv(HERE / "version_1/comparisons.csv", comment="#")
    pd.testing.assert_frame_equal(bits.to_frame().astype(float), expected.astype(float))

    # Automatic settings may improve, so a refit need only stay close.
    model = opened("version_1/stars_and_pairs").model
    listed = model.recommend(n=5)
    old, new = (
        fit.predict(listed["user"], listed["item"])
        for fit in (model, obr.Recommender("bayes").fit(bits))
    )
    assert np.abs(new - old).mean() < 0.15
