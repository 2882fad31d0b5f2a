import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.recommender import small_data
from tests.recommender.small_data import assert_same_model, rows


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.obr"


@pytest.fixture
def tiny(path):
    parts = [
        rows((1, "a", 5), (2, "b", 2), (2, "a", 3)),
        rows((2, "c", "d"), columns="user winner loser"),
    ]
    model = obr.Recommender("offsets").fit(parts)
    model.save(path)
    return model


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            if content is not None:
                archive.writestr(member, content)


def as_npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_loaded_model_is_exactly_the_saved_one_and_goes_on_alike(any_model, path):
    user, item = any_model.users_[0], any_model.items_[0]
    any_model.update(rows(("new", item, "fresh"), columns="user winner loser")).save(path)
    loaded = obr.load(path)
    assert_same_model(loaded, any_model)
    assert loaded.get_params() == any_model.get_params()
    assert (loaded.settings_, loaded.scale_) == (any_model.settings_, any_model.scale_)
    pd.testing.assert_frame_equal(loaded.history_, any_model.history_)
    answers = any_model.ask(user, 3).assign(sign=[1, -1, 0])
    assert_same_model(loaded.update(answers), any_model.update(answers))


def test_thousands_of_new_items_keep_their_raters(fitted, path):
    model = fitted("stars").update(pd.DataFrame({"user": 1, "item": range(500, 2500), "rating": 5}))
    model.save(path)
    loaded, more = obr.load(path), rows((2, 500, 1))
    assert_same_model(loaded.update(more), model.update(more))


@pytest.mark.parametrize(
    "ids",
    [["007", "7"], [2**63 + 1, 1], [1.5, 2.0], [1, "1"], ["NaN", 'é\n"\U0001f44d'], [-1, 2**70]],
)
def test_ids_keep_their_values_and_types(ids, path):
    model = obr.Recommender("offsets").fit(rows((ids[0], ids[1], 1), (ids[1], ids[0], -1)))
    model.save(path)
    assert sorted(map(repr, obr.load(path).users_.tolist())) == sorted(map(repr, ids))
    assert_same_model(obr.load(path), model)


def test_ids_that_a_file_cannot_hold_are_refused(path):
    days = pd.to_datetime(["2020-01-01", "2020-01-02"])
    model = obr.Recommender("offsets").fit(rows((1, days[0], 1), (1, days[1], -1)))
    with pytest.raises(InputError, match="text or numbers"):
        model.save(path)
    assert not path.exists()


def test_configured_solvers_and_dithers_are_kept(path):
    solver = obr.solvers.OBSVT1(iterations=np.int64(3))
    dither = obr.dithers.Discrete(per="user", centre={1: 3.0}, levels=4)
    model = obr.Recommender(solver, dither=dither, seed=None, caution=2).fit(small_data.stars())
    model.save(path)
    assert obr.load(path).get_params() == model.get_params()


def test_the_same_model_gives_the_same_bytes(tiny, path):
    obr.load(path).save(path.with_name("again.obr"))
    assert path.with_name("again.obr").read_bytes() == path.read_bytes()


def test_without_history_the_file_holds_no_feedback(fitted, path):
    fitted("stars").update(rows((1, 101, 5))).save(path, history=False)
    with np.load(path) as arrays:
        sizes = [arrays[name].size for name in arrays if name.startswith("history/")]
    assert sizes == [0] * 4


def test_a_cut_off_file_is_refused(tiny, path):
    whole = path.read_bytes()
    for length in [*range(0, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            obr.load(path)


def test_a_flipped_bit_is_refused_or_harmless(tiny, path):
    whole, refused = path.read_bytes(), 0
    for position in range(0, len(whole), 13):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        try:
            obr.load(path).save(path)
        except InputError:
            refused += 1
        else:
            assert path.read_bytes() == whole, position
    assert refused > len(whole) / 26


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("model.json", b"[]"),
        ("model.json", None),
        ("history/versus.npy", None),
        ("completion/users.npy", as_npy(np.zeros((9, 1)))),
        ("completion/users.npy", as_npy(np.full((2, 1), np.nan))),
        ("completion/users.npy", as_npy(np.array([{}], dtype=object))),
        ("completion/unknown_offsets.npy", as_npy(np.zeros(1))),
        ("prior/base.npy", as_npy(np.zeros(7))),
        ("history/item.npy", as_npy(np.full(7, 99, np.int32))),
        ("history/sign.npy", as_npy(np.ones(2, np.int8))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_parts_that_do_not_fit_are_refused(tiny, path, name, content):
    rewrite(path, name, lambda _: content)
    with pytest.raises(InputError, match="damaged"):
        obr.load(path)


def test_a_newer_format_asks_for_an_upgrade(tiny, path):
    rewrite(path, "model.json", lambda text: json.dumps(json.loads(text) | {"version": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        obr.load(path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_save_leaves_the_earlier_file_whole(tiny, path, failure, monkeypatch):
    earlier = path.read_bytes()

    def fail(member, *args, **options):
        member.write(b"half")
        raise failure

    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(type(failure)):
        tiny.forget(1).save(path)
    assert path.read_bytes() == earlier
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "change",
    [
        {"user_ids": [1, 1]},
        {"item_ids": ["a", "b", "c", ["d"]]},
        {"like_level": "3.5"},
        {"noise": float("nan")},
        {"noise": 0},
        {"mean": None},
        {"n_solved_items": 9},
        {"latest_time": "now"},
        {"titles": ["only one"]},
        {"parameters": {"solver": "svd", "dither": None}},
    ],
    ids=repr,
)
def test_impossible_values_are_refused(tiny, path, change):
    rewrite(path, "model.json", lambda text: json.dumps(json.loads(text) | change))
    with pytest.raises(InputError, match="damaged"):
        obr.load(path)
