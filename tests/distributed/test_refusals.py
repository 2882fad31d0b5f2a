import socket

import pandas as pd
import pytest

import onebitrec as obr
from onebitrec import dithers
from onebitrec.errors import InputError
from tests.distributed.helpers import cut, make_pairs, spread, write_files


@pytest.mark.slow
def test_unreachable_scheduler(thumbs):
    # Bound but not listening: the port is ours, and refuses connections.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            obr.Recommender().fit(spread(thumbs), client=address)


@pytest.mark.parametrize(("given", "message"), [(None, "needs a Dask cluster"), (3, "not int")])
def test_no_client(thumbs, given, message):
    with pytest.raises(InputError, match=message):
        obr.Recommender().fit(spread(thumbs), client=given)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"solver": "mle"}, None, "MLE runs on one machine only"),
        ({"dither": dithers.Gaussian(per="user", centre="pilot")}, None, "without a pilot"),
        ({"dither": dithers.Unsaved("Mine")}, None, "dither of your own cannot"),
        ({"dither": "fixed"}, make_pairs, "these are pairs already"),
        ({"dither": "gaussian"}, lambda f: f.assign(rating=f["rating"] > 3), "thumbs, one bit"),
        ({"like_at": 9}, None, "makes no rating a like"),
        ({}, lambda f: f.rename(columns={"rating": "rank"}), "does not read rankings"),
        ({}, lambda f: f.head(0), "no rows"),
        ({}, lambda f: f.drop(columns="item"), "no item column"),
        ({}, lambda f: f.rename(columns={"rating": "value"}).assign(event="read"), "is a log"),
        ({}, lambda f: f.drop(columns="rating").assign(action="like"), "be a log of events"),
        ({}, lambda f: f.assign(rating=1), "Every row is a like"),
        ({}, lambda f: f.assign(rating=4), "Every rating is the same"),
        ({}, lambda f: pd.concat([f, f.assign(rating=4)], ignore_index=True), "is the same"),
        ({}, lambda f: f.assign(rating=f["rating"].mask(f.index == 9)), "0, row 9: the rating is"),
        ({}, lambda f: f.assign(user=f["user"].mask(f.index == 9)), "row 9: the user id is"),
        ({}, lambda f: f.assign(rating=f["rating"].mask(f.index == 9, 55)), "55 is far from"),
        ({}, lambda f: f.assign(timestamp="01/02/2020"), "ISO 8601"),
        ({}, lambda f: f.assign(timestamp=1.6e9 * 1000 ** (f.index // 3000)), "unit of time"),
        ({}, lambda f: make_pairs(f).assign(loser=100), "partition .*compared with itself"),
    ],
)
def test_what_cannot_be_fitted(client, stars, settings, change, message):
    data = spread(change(stars) if change else stars)
    with pytest.raises(InputError, match=message):
        obr.Recommender(**settings).fit(data, client=client)


@pytest.mark.slow
def test_data_in_memory_is_not_sent_to_a_cluster(client, stars):
    with pytest.raises(InputError, match="from_pandas"):
        obr.Recommender().fit(stars, client=client)


@pytest.mark.slow
def test_dislikes_among_views_are_refused(client, stars, tmp_path):
    log = stars.drop(columns="rating").assign(event=stars["rating"].map({1: "dislike", 5: "buy"}))
    log.dropna().to_parquet(tmp_path, partition_cols=["event"])
    for views in (log, spread(log), tmp_path):
        with pytest.raises(InputError, match="a log's thumbs as the data"):
            obr.Recommender().fit(spread(stars), views=views, client=client)


@pytest.mark.slow
def test_files_that_disagree(client, stars, tmp_path):
    def refused(folder, message):
        with pytest.raises(InputError, match=message):
            obr.Recommender().fit(folder, client=client)

    first, second = cut(stars, 2)
    refused(tmp_path / "absent", "no folder")
    refused(tmp_path, "no .parquet file")
    refused(write_files(tmp_path, [first, second.astype({"user": str})]), "type of user id")
    refused(write_files(tmp_path, [first, second.assign(timestamp=1)]), "same columns")
    obr.binarize(first).save(tmp_path / "part.0.parquet")
    obr.binarize(second, like_at=3).save(tmp_path / "part.1.parquet")
    refused(tmp_path, "differ in their scale and like level")
    (tmp_path / "part.1.parquet").write_bytes(b"PAR1 cut off")
    refused(tmp_path, r"part\.1\.parquet is not a whole Parquet file")
