"""Ratings, views and catalogues, as other programs and people save them, read like the original."""

import csv
import io

import pandas as pd
import pytest

from onebitrec.io import read_items, read_ratings, read_views
from onebitrec.io.columns.kinds import read_columns
from onebitrec.io.origin import Origin

DAYS = pd.to_datetime(["2024-03-25", "2024-01-02", "2023-12-13", "2024-02-01"])
IDS = {"user": ["zoë", "zoë", "Bo", "Bo"], "item": ["Café, noir", "tea", "tea", "007"]}
SAMPLES = {
    read_ratings: pd.DataFrame(IDS | {"rating": [4.5, 1, 3, 5], "date": DAYS}),
    read_views: pd.DataFrame(IDS | {"date": DAYS, "plays": [3, 1, 12, 2]}),
    read_items: pd.DataFrame(
        {
            "sku": ["007", "7", "8", "9"],
            "name": ["Café, noir", "Green tea", 'Pan 12"', "Mug"],
            "price": [8.5, 12.25, 30, 4],
            "added": DAYS,
        }
    ),
}


def saved(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def workbook(frame):
    frame.to_excel(file := io.BytesIO(), index=False, startrow=2, startcol=1)
    return file.getvalue()


VARIANTS = {
    **{f"separator {mark!r}": lambda f, mark=mark: saved(f, sep=mark) for mark in ";\t|"},
    "decimal commas": lambda f: saved(f, sep=";", decimal=","),
    "all quoted": lambda f: saved(f, quoting=csv.QUOTE_ALL),
    **{
        name: lambda f, name=name: saved(f).encode(name)
        for name in ("utf-8-sig", "utf-16", "cp1252")
    },
    **{
        f"line end {end!r}": lambda f, end=end: saved(f, lineterminator=end)
        for end in ("\r\n", "\r")
    },
    "upper-case names": lambda f: saved(f.rename(columns=str.upper)),
    **{
        f"dates {form}": lambda f, form=form: saved(f, date_format=form)
        for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%a %b %d %H:%M:%S UTC %Y")
    },
    "blank rows": lambda f: saved(f, lineterminator="\r\n").replace("\r\n", "\n\n,,,\n"),
    "title": lambda f: "Shop export, March 2024\n\n" + saved(f),
    "two exports joined": lambda f: saved(f[:2]) + saved(f[2:]),
    "JSON under a key": lambda f: (
        '{"rows": ' + f.to_json(orient="records", date_format="iso") + "}"
    ),
    "workbook": workbook,
}


def understood(read, path):
    frame = read(path).rename(columns=str.lower)
    if read is read_items:  # which returns cells as written, for the fit to interpret
        given = {name: frame[name] for name in ("price", "added")}
        for name, column in read_columns(given, Origin.of_frame(frame)).items():
            frame[name] = column.cells.values[column.cells.codes]
    return frame.to_dict("list")


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("read", SAMPLES)
def test_a_variant_reads_like_the_clean_file(read, variant, file_of):
    clean = understood(read, file_of(saved(SAMPLES[read])))
    assert [day.timestamp() for day in DAYS] in clean.values()
    assert understood(read, file_of(VARIANTS[variant](SAMPLES[read]))) == clean
