"""An export in parts is one table, and downloads are found under their stamped names."""

import gzip

import pandas as pd
import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_ratings, read_titles
from tests.io.packing import zipped

TOP = "user,item,rating\n"
FIRST, SECOND = "1,7,5\n1,8,3\n", "2,7,1\n"
ROWS = [[1, 7, 5], [1, 8, 3], [2, 7, 1]]
JOB = "0c9d1e2f-aaaa-4bbb-8ccc-0123456789ab"
EXPORTS = {
    "Spark": {
        "_SUCCESS": "",
        ".part-00000.crc": "x",
        f"part-00000-{JOB}-c000.csv": TOP + FIRST,
        f"part-00001-{JOB}-c000.csv": "",
        f"part-00002-{JOB}-c000.csv": TOP,
        f"part-00003-{JOB}-c000.csv": "item,user,rating\n7,2,1\n",
    },
    "no headers": {"000000_0": FIRST, "000001_0": SECOND},
    "one header": {"x00": TOP + FIRST, "x01": SECOND},
    "9 before 10": {"9.part": TOP + FIRST, "10.part": TOP + SECOND},
    "packed": {f"d_{n}.csv.gz": gzip.compress(t.encode()) for n, t in enumerate([FIRST, SECOND])},
    "beside titles": {"ratings_1.csv": FIRST, "ratings_2.csv": SECOND, "movies.csv": "7,Heat\n"},
    "own folder": {"ratings/p-0.csv": FIRST, "ratings/p-1.csv": SECOND, "movies/p-0.csv": "7,Up"},
    "partitioned": {
        "y=1/user=1/p-0.csv": "item,rating\n7,5\n8,3\n",
        "y=1/user=2/p-0.csv": "item,rating\n7,1\n",
    },
    "JSON": {
        "a-0.json": '{"user":1,"item":7,"rating":5}\n{"user":1,"item":8,"rating":3}',
        "a-1.json": '{"user":2,"item":7,"rating":1,"remark":"dull"}',
    },
}


@pytest.fixture
def folder_of(tmp_path):
    def write(files):
        for name, content in files.items():
            path = tmp_path / "export" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "export"

    return write


@pytest.mark.parametrize("export", EXPORTS)
def test_parts_are_read_together(export, folder_of, file_of, notices):
    for path in folder_of(EXPORTS[export]), file_of(zipped(EXPORTS[export]), "export.zip"):
        assert read_ratings(path).to_numpy().tolist() == ROWS
    assert "Joined 2 parts" in notices.text


def test_partitioned_parquet(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["user", "item", "rating"])
    frame.to_parquet(tmp_path / "export", partition_cols=["rating"])
    assert sorted(read_ratings(tmp_path / "export").to_numpy().tolist()) == ROWS


def test_ids_are_typed_over_all_parts(folder_of):
    ratings = read_ratings(folder_of({"p0.csv": TOP + FIRST, "p1.csv": TOP + "2,007,1\n"}))
    assert ratings["item"].tolist() == ["7", "8", "007"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"p0.csv": TOP + FIRST, "p1.csv": TOP + SECOND + "2,8,x\n"}, r"p1\.csv, line 3.*word"),
        ({"p0.csv": TOP + FIRST, "p1.csv": "user,item,score\n" + SECOND}, "has the columns"),
        ({"t-0-of-3.csv": FIRST, "t-2-of-3.csv": SECOND}, "only 2 of the export's 3"),
        ({"train1.csv": FIRST, "test1.csv": SECOND}, "several files"),
        ({"v1/ratings.csv": FIRST, "v2/ratings.csv": SECOND}, "several files"),
        ({"p0.csv": "", "p1.csv": ""}, "empty"),
    ],
)
def test_what_is_no_whole_export_is_refused(files, message, folder_of):
    with pytest.raises(InputError, match=message):
        read_ratings(folder_of(files))


def test_polis_downloads_are_found(folder_of):
    folder = folder_of(
        {
            "2024-11-05-0931-4abcde7fgh-votes.csv": "comment-id,voter-id,vote\n0,5,1\n1,5,-1\n",
            "2024-11-05-0931-4abcde7fgh-participant-votes.csv": "participant,0,1\n5,1,-1\n",
            "2024-11-05-0932-4abcde7fgh-comments.csv": "comment-id,comment-body\n0,More trees\n",
            "2024-11-05-0932-4abcde7fgh-summary.csv": "topic,Parks\n",
        }
    )
    assert read_ratings(folder).to_numpy().tolist() == [[5, 0, 1], [5, 1, -1]]
    assert read_titles(folder).to_dict() == {0: "More trees"}
