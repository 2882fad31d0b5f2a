"""Sound files of each format, and the calls that a user would make on them."""

import gzip
import io
import json
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd

import onebitrec as obr
from onebitrec.io.files.loading import load_table
from tests.io.packing import old_workbook, tarred, zipped

STORED = Path(__file__).parents[1] / "formats"
FRAME = pd.DataFrame(
    [[f"u{n // 4}", n % 5, n * 7 % 5 + 1, 1_600_000_000 + n] for n in range(16)],
    columns=["user", "item", "rating", "timestamp"],
)
CSV = FRAME.to_csv(index=False)
RECORDS = FRAME.to_dict("records")
TIMES = [
    "Fri Sep 20 2024 14:00:00 GMT+0200 (CEST)",
    "2024-09-20T14:00+02:00[Europe/Paris]",
    "20/09/2024 14:00 Europe/Paris",
    "20-SEP-24 02.00.00 PM",
    "/Date(1726833600000)/",
]


def _workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def _dated(time):
    return FRAME.assign(timestamp=time).head(4).to_csv(index=False)


def tables():
    files = [
        CSV,
        "Export\n" + CSV + "Export\n" + CSV,
        FRAME.to_csv(sep=";", quoting=1, lineterminator="\r\n"),
        FRAME.to_csv(sep="\t", header=False, index=False),
        FRAME.to_csv(header=False, index=False).replace(",", "::"),
        FRAME.to_string(index=False),
        "ann\t\tThe Third Man  5\nbob  Up\t3\ncy\t\t\tLe Trou\t1\n",
        "who,what,liked\np1,n1,true\np1,n2,false\np2,n1,true\n",
        "user,10,20,30\nann,5,,1\nbob,1,3,\n",
        'id,title,tags,price\n1,"Mug, red",a|b,8.5\n2,"Pan\nlarge",a,30\n',
        "user,winner,loser\n1,a,b\n1,b,c\n2,a,c\n",
        *map(_dated, TIMES),
        FRAME.to_json(orient="records", lines=True),
        *(FRAME.head(4).to_json(orient=form) for form in ("records", "split", "columns", "index")),
        json.dumps({"n": 2, "hits": [row | {"user": {"id": row["user"]}} for row in RECORDS[:4]]}),
        2 * '{"user": "a", "reviews": [{"item": 1, "rating": 5}, {"item": 2, "rating": 1}]}\n',
        "# DATA TYPE: toi\n# NUMBER VOTERS: 5\n# ALTERNATIVE NAME 1: a\n# ALTERNATIVE NAME 2: b\n"
        "# ALTERNATIVE NAME 3: c\n3: 1,{2,3}\n2: 3,1\n",
        "3\n1,a\n2,b\n3,c\n5,5,2\n3,1,{2,3}\n2,3,1\n",
        "%%MatrixMarket matrix coordinate real general\n%\n3 3 3\n1 1 1\n1 2 5\n2 2 3\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 1\n2 1 5\n3 2 3\n",
        "%%MatrixMarket matrix array real symmetric\n%\n2 2\n1\n5\n3\n",
        "%%MatrixMarket matrix array integer general\n2 2\n1\n0\n5\n3\n",
        "buyer_id,sku,qty,sold_at\nNULL,a,1,45700.5\n7,a,-1,45701\n7,b,2.000,45702\n8,b,1.500,45703\n",
        "3 1\n0 3 0 2 1\n0 3 1 0 2\n",
        CSV.encode("utf-16"),
        CSV.replace("u1", "Иван").encode("cp1251"),
        CSV.replace("u1", "ラーメン").encode("cp932"),
        gzip.compress(CSV.encode(), mtime=0),
        zipped({"day=1/p-0.csv": CSV, "day=2/p-1.csv": CSV, "_SUCCESS": ""}),
        zipped({f"{n}.json": FRAME.head(3).to_json(orient="records") for n in (1, 2)}),
        tarred({"ratings.csv": CSV}).rstrip(b"\0") + bytes(1024),
        FRAME.to_parquet(),
        _workbook(),
        old_workbook([list(FRAME), *FRAME.to_numpy().tolist()]),
    ]
    return [file.encode() if isinstance(file, str) else file for file in files]


def _stored(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(STORED.glob(pattern))]


def comparisons():
    return _stored("release*/answers.[cp]*", "release*/mixed.[cp]*", "release*/pairs.[cp]*")


def models():
    return _stored("version_*/*.obr", "release*/bayes_pairs.obr", "release*/updated.obr")


def use_comparisons(path):
    obr.read_comparisons(path).to_frame()


def use_model(path):
    """A file that loads must also answer and learn."""
    model = obr.load(path)
    listed = model.recommend(n=2)
    if len(listed):
        user, item = listed["user"].iloc[0], listed["item"].iloc[0]
        model.predict(user, item)
        model.update(pd.DataFrame({"user": [user], "item": [item], "sign": [-1]}))
        model.recommend(user)


TABLE_READERS = [
    *(obr.read_ratings, obr.read_ratings, obr.read_views, obr.read_items, obr.read_pairs),
    *(obr.read_titles, partial(load_table, max_rows=5), use_comparisons),
    partial(obr.read_ratings, columns=[0, 1, 2]),
    partial(obr.read_ratings, wide=True, unrated=0),
]
TARGETS = {
    "tables": (tables, TABLE_READERS),
    "comparisons": (comparisons, [use_comparisons]),
    "models": (models, [use_model]),
}
