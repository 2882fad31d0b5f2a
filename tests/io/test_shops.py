"""Catalogues as shops export them, from a file and from a plain DataFrame."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from onebitrec import read_items
from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.io.conversion.catalogues import to_catalogue, with_rows
from onebitrec.io.conversion.filters import matching


@pytest.fixture(params=["file", "frame"])
def table_of(request, file_of):
    if request.param == "file":
        return lambda text: read_items(file_of(text))
    return lambda text: pd.read_csv(io.StringIO(text), dtype=str)


def of_cells(cells, name="x"):
    return to_catalogue([{"item": at, name: cell} for at, cell in enumerate(cells)], "item")


def as_csv(cells, name="x"):
    return pd.DataFrame({"item": range(len(cells)), name: cells}).to_csv(index=False)


def passing(catalogue, **where):
    return catalogue.ids.labels[matching(catalogue, where)].tolist()


def rows_passing(catalogue, **where):
    return np.flatnonzero(matching(catalogue, where)).tolist()


def held(catalogue, name="x"):
    cells = catalogue.columns[name].take(np.arange(len(catalogue.ids)))
    values = [*cells.values.tolist(), None]
    return [values[code] for code in cells.codes]


def reopened(catalogue):
    document, arrays = catalogue.to_stored()
    return Catalogue.from_stored(json.loads(json.dumps(document)), arrays)


@pytest.mark.parametrize(
    "amounts",
    [
        {"499 €": 499, "1.199 €": 1199, "59 €": 59},
        {"499": 499, "1.199": 1199, "2.000": 2000, "650": 650},
        {"499,50": 499.5, "1.199,90": 1199.9, "1.050": 1050},
        {"499,50": 499.5, "1 199,90": 1199.9, "12\u202f000\xa0000,00": 12e6},
        {"2": 2, "1.125": 1.125, "3.375": 3.375},
        {"0,250": 0.25, "1,125": 1.125, "2,5": 2.5},
        {"5": 5, "1,200": 1200, "12": 12},
        {"1.799 €": 1.799, "1.85 €": 1.85, "0.999 €": 0.999},
        {"499 €": 499, "1.199 €": 1199, "2.450 €": 2450, "59.99 €": 59.99},
        {"10.99 USD": 10.99, "USD 5": 5, "US$1,299": 1299, "-$3.50": -3.5, "7": 7},
        {"₹1,29,999": 129999, "Rs. 450": 450, "₹ 300/-": 300},
        {"CHF 1’299.50": 1299.5, "Fr. 12.–": 12, "CHF 1'000": 1000},
        {"R$ 1.299,00": 1299, "R$ 15,90": 15.9},
        {"1 299,- Kč": 1299, "49 Kč": 49},
        {"1,980円": 1980, "￥５００": 500},
        {"$5/month": 5, "$12.50/month": 12.5},
        {"80 min": 80, "95min": 95, "1h 30m": 90, "2 hours": 120},
        {"500 g": 500, "250g": 250, "1.1 kg": 1100},
        {"1.250 kg": 1.25, "2 kg": 2, "3 kg": 3},
        {"12.500 km": 12500, "98.000 km": 98000, "900 km": 900},
        {"512GB": 512, "64 GB": 64, "1 TB": 1000},
        {"1 Season": 1, "2 Seasons": 2},
        {"54 m²": 54, "71,5 m²": 71.5},
        {"1e3": 1000, "2.5E2": 250, "7 €": 7},
        {"100,5": 100.5, "1,250": 1.25, "300": 300},
        {"12%": 12, "7.5 %": 7.5},
    ],
)
def test_numbers(table_of, amounts):
    catalogue = reopened(to_catalogue(table_of(as_csv(list(amounts))), "item"))
    assert catalogue.kinds == {"x": "number"}
    assert held(catalogue) == list(amounts.values())
    for at, (text, number) in enumerate(amounts.items()):
        assert rows_passing(catalogue, x=text) == rows_passing(catalogue, x=number) == [at]
        assert held(with_rows(catalogue, [{"item": "new", "x": text}])[0])[-1] == number


@pytest.mark.parametrize(
    "cells",
    [
        ["Apollo 13", "Apollo 11"],
        ["ISO 400", "ISO 100"],
        ["A4", "A5"],
        ["2D", "3D"],
        ["4G", "5G"],
        ["4K", "8K"],
        ["14k", "18k"],
        ["8M", "9M"],
        ["1st", "2nd"],
        ["10-20", "20-30"],
        ["1.2.3", "1.2.4"],
        ["90 min", "2 Seasons"],
        [*["1 bedroom", "2 bedrooms"] * 6, "Studio"],
    ],
)
def test_codes_and_mixed_units_are_no_numbers(cells):
    assert of_cells(cells * 3).kinds == {"x": "category"}


def test_the_notice_tells_the_unit_and_the_reading(notices):
    prices = of_cells(["499 €", "1.199 €"])
    assert "x (in €; '1.199 €' is 1199)" in notices.text
    with pytest.raises(InputError, match="'5 kg' is not a number in €"):
        matching(prices, {"x": "..5 kg"})


GENRES = [[{"id": 1, "name": "Drama"}, {"id": 2, "name": "War"}], [], [{"id": 2, "name": "War"}]]
SOLO = ["Cy Orr", "Di Poe", "Cy Orr", "Di Poe", "Ed Ray", "Ed Ray"]


@pytest.mark.parametrize(
    ("name", "cells", "value", "rows"),
    [
        ("x", list(map(json.dumps, GENRES)), "War", [0, 2]),
        ("x", list(map(repr, GENRES)), "Drama", [0]),
        ("x", ['[{"iso": "fr", "Name": "French"}]', '[{"iso": "de"}]'], "French", [0]),
        ("x", ['{"id": 1, "name": "Saga"}', '{"id": 2, "name": "Epic"}'], "Epic", [1]),
        ("x", ["[['Toys', 'Cars'], ['Sale']]", "[['Toys']]"], "Toys", [0, 1]),
        ("x", ["Al Lund, Bo Voss", *SOLO * 3, "Al Lund"], "Al Lund", [0, 19]),
        ("x", ["Al Lund, Bo Voss", *SOLO], "Al Lund, Bo Voss", [0]),
        ("x", ["Al Lund & Cy Orr", "Di Poe and Al Lund", *SOLO], "Al Lund", [0, 1]),
        ("x", ["J.K. Lund/Bo Voss", "Bo Voss", *SOLO], "Bo Voss", [0, 1]),
        ("cast", ["Al Lund, Bo Voss, and Zed Wu", "Cy Orr, Cher, Di van Poe"], "Zed Wu", [0]),
        ("x", ["Al Lund, Jr., Bo Voss", "Cy Orr, Di Poe"], "Al Lund, Jr.", [0]),
        ("x", ["Lund, Al; Voss, Bo", "Voss, Bo", "Orr, Cy"], "Voss, Bo", [0, 1]),
        ("cast", ["Al Lund, Bo Voss", "Cher, Zed"], "Cher", [1]),
        ("x", ["Queen, Muse", *["Queen", "Muse", "Blur"] * 9], "Muse", [0, *range(2, 28, 3)]),
        ("tags", ["wool (80%, dyed), hat", "hat"], "wool (80%, dyed)", [0]),
        ("tags", ["a, b", "b, c", "c, d", "e|f"], "b", [0, 1]),
        ("x", ["Home > Lamps", "Home", "Music", "Home > Lamps > Desk"], "Home", [0, 1, 3]),
        ("x", ["Home > Lamps", "Home > Rugs", "Home>Lamps>Desk"], "Home>Lamps", [0, 2]),
        ("category", ["Home > Lamps", "Homeware", "Music"], "Home", [0]),
        ("Categories", ["Home > Lamps, Sale > Home", "Sale", "Home"], "Sale", [0, 1]),
        ("Categories", [r"Pots\, pans > Lids, Sale", "Sale"], "Pots, pans", [0]),
        ("category", ["Food, Drink > Tea", "Food, Drink > Jam", "Toys"], "Food, Drink", [0, 1]),
        ("categories", ["Shop/Men/Tops,Shop/Sale", "Shop/Men", "Shop/Kids"], "Shop/Men", [0, 1]),
        ("category", ["Home Decor/Wall Art", "Home Decor/Desk Lamps"], "Home Decor/Wall Art", [0]),
        ("tags", ["1,2", "2,3", "4"], 2, [0, 1]),
        ("category_code", ["audio.radio", "audio.amp", "toys.cars"], "audio", [0, 1]),
        ("x", ['["Home >> Lamps"]', '["Home >> Rugs"]', '["Toys"]'], "Home", [0, 1]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_lists_and_paths(table_of, name, cells, value, rows):
    catalogue = reopened(to_catalogue(table_of(as_csv(cells, name)), "item"))
    assert catalogue.kinds == {name: "list"}
    assert rows_passing(catalogue, **{name: value}) == rows
    grown, _ = with_rows(catalogue, pd.DataFrame({"item": ["new"], name: [cells[rows[0]]]}))
    assert rows_passing(grown, **{name: value}) == [*rows, len(cells)]


@pytest.mark.parametrize("name", ["x", "author", "authors"])
@pytest.mark.parametrize(
    "cells",
    [
        ["Smith, John", "Smith, Jane", "Doe, John", "Doe, Jane", "Le Guin, Ursula K.", "Homer"],
        ["Red Fox, Inc.", "Big Bolt, Inc.", "Cog Works"],
        ["Simon & Garfunkel", "Miles Davis", "AC/DC"],
    ],
)
def test_one_name_is_not_split(name, cells):
    assert held(of_cells(cells * 2, name), name) == cells * 2


@pytest.mark.parametrize(
    "cells",
    [
        ["Soft and warm, it suits any day", "Light, strong and cheap", "Made in Peru, by hand"],
        ["<p>Warm hat</p>", "<p>Warm coat</p>", "<p>Dry coat</p>"],
        ["Home/Garden", "Home/Office", "S/M"],
        ["Home Decor & Wall Art", "Health Care & Baby Care", "Video Games"],
    ],
)
def test_ordinary_text_is_not_split(cells):
    assert held(of_cells(cells)) == cells


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("Handle,Title,Vendor\np1,Red hat,A\np2,Red coat,B\n", ["p1", "p2"]),
        ("Title,URL handle,brand_id\nRed hat,hat,1\nRed coat,coat,1\n", ["hat", "coat"]),
        ("Artikel,Title\nA-1,Red hat\nA-2,Red coat\n", ["A-1", "A-2"]),
        ("id,title,price\n1,Hat,3\n2,Cap,4\nTotal,,7\n", [1, 2]),
        ("id,title,price\n1,Hat,3 €\n2,Cap,4 €\n,Grand total:,7 €\n", [1, 2]),
        ("id,title,price\na,Hat,3\nb,Cap,4\nc,Total,7\n", ["a", "b", "c"]),
        ("id,title,price\na,Hat,3\nb,Cap,4\ntotal,Motor oil,7\n", ["a", "b", "total"]),
    ],
)
def test_the_ids_of_an_export(table_of, text, ids):
    catalogue = to_catalogue(table_of(text), "item")
    assert catalogue.ids.find(ids).tolist() == list(range(len(catalogue.ids)))
    assert "title" in map(str.lower, catalogue.kinds)


def test_titles_stay_the_ids_beside_ranks_and_addresses(file_of):
    path = file_of("no,title,url\n1,Up,http://a/1\n2,Down,http://a/2\n")
    assert read_items(path)["item"].tolist() == ["Up", "Down"]


@pytest.mark.parametrize("key", ["Handle", "product_id"])
@pytest.mark.parametrize("again", [",,", "Shirt,Acme,"])
def test_variants_are_one_product(table_of, notices, key, again):
    table = table_of(
        f"{key},Title,Vendor,Option1 Value,Variant Price,Variant Inventory Qty\n"
        f'p1,Shirt,Acme,38,"1.040,00",0\np1,{again}40,"990,00",2\n'
        f'p2,Hat,Bolt,40,"18,00",0\np1,{again}42,"995,00",3\n'
    )
    shop = to_catalogue(table, "item")
    assert "Merged 2 rows" in notices.text
    assert held(shop, "Variant Price") == [990, 18]
    assert held(shop, "Variant Inventory Qty") == [5, 0]
    assert passing(shop, Vendor="Acme", **{"Option1 Value": 42}) == ["p1"]
    assert held(with_rows(shop, table)[0], "Variant Price") == [990, 18]


def test_variants_without_all_their_skus_go_by_their_handle(table_of):
    table = table_of("Title,URL handle,SKU\nShirt,shirt,s-1\n,shirt,\nHat,hat,\n")
    assert passing(to_catalogue(table, "item")) == ["shirt", "hat"]


@pytest.mark.parametrize("later", ["Cap,M", "Hat,M"])
def test_other_repeats_are_still_refused(table_of, later):
    with pytest.raises(InputError, match="one row for each item"):
        to_catalogue(table_of(f"id,title,size\n1,Hat,S\n1,{later}\n"), "item")


RNG = np.random.default_rng(0)
VECTORS = RNG.normal(size=(8, 4)).round(3).tolist()
ODD_VECTORS = [[0.5, 1], [0.5, None, 1, 2], [0.5, 1e300, 1, 2], [0.5, 1e30, 1, 2], "soon", 7]
ODD_CELLS = [
    *((VECTORS, odd) for odd in ODD_VECTORS),
    *((RNG.integers(0, 9, (8, 4)).tolist(), odd) for odd in ODD_VECTORS),
    *(([3, 1.5, 8, 20], odd) for odd in ["call us", [1, 2], {"a": 1}, "3 days", 10**400]),
    *((["499 €", "1.199 €", "2.450 €"], odd) for odd in ["call us", "5 kg"]),
    *((["2020-01-02", "2021-03-04", "2022-05-06"], odd) for odd in ["soon", [1], 1e300]),
    *((["a, b", "c", "a, b", "c"], odd) for odd in [["a", "b"], {"a": 1}]),
    ([["a"], ["a", "b"], ["b"]], {"a": 1}),
    *(([1_600_000_000, 1_700_000_000, 1_650_000_000], odd) for odd in ["soon", [1]]),
    (["A fine warm hat", "A fine dry coat", "One warm red sock", "One dry blue cap"], ["a"]),
]


@pytest.mark.parametrize(("cells", "odd"), ODD_CELLS)
@pytest.mark.parametrize("times", [1, 300])
@pytest.mark.filterwarnings("error")
def test_an_odd_cell_counts_as_blank(notices, cells, odd, times):
    found, clean = of_cells([odd, *cells * times]), of_cells([None, *cells * times])
    assert "left out 1 cell" in notices.messages[0]
    assert found.kinds == clean.kinds and held(reopened(found)) == held(clean)


@pytest.mark.parametrize(
    ("name", "cells", "odd"),
    [
        ("x", ["3", "15", "8", "20"], "05"),
        ("x", ["13/01/2020", "14/01/2020", "02/03/2020"], "01/15/2020"),
        ("x", [0, 1, 1, 0], 7),
        ("created_at", [1_600_000_000, 1_700_000_000, 1_650_000_000], 1e300),
        ("x", ["a", "b", "a", "b"], np.array(3)),
        ("brand_id", [3, 7, 3, 7], 2.5),
        ("x", [[1, 2], [2], [3, 4, 5], [1]], [0.5, 1]),
    ],
)
def test_an_odd_cell_that_can_be_read_changes_no_other(name, cells, odd):
    found, clean = of_cells([odd, *cells], name), of_cells([None, *cells], name)
    assert found.kinds == clean.kinds and held(found, name)[1:] == held(clean, name)[1:]


@pytest.mark.parametrize("odd", ["soon", None, 1e300])
@pytest.mark.filterwarnings("error")
def test_an_odd_cell_in_numbered_columns(notices, odd):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 8))).add_prefix("emb_")
    frame["emb_3"] = [odd, *frame["emb_3"][1:]]
    catalogue = to_catalogue(frame.rename_axis("item"), "item")
    assert catalogue.kinds == {"emb": "vector"} and "left out 1 cell" in notices.text
    assert [cell is None for cell in held(catalogue, "emb")] == [True] + [False] * 8


def test_large_or_rare_values_are_not_odd():
    assert None not in held(of_cells([[size, size / 3] for size in np.geomspace(0.1, 1e5, 1000)]))
    assert of_cells([0] * 500 + [5, 20]).kinds == {"x": "number"}


def test_a_later_odd_cell_is_refused_unless_its_column_had_one(notices):
    rows = [{"item": at, "v": v, "stock": "yes", "price": at} for at, v in enumerate(VECTORS)]
    posted = [{"item": 0, "v": [0.5, 1], "stock": "no", "price": "call us"}]
    with pytest.raises(InputError, match="vector of 4"):
        with_rows(to_catalogue(rows, "item"), posted)
    shop, _ = with_rows(to_catalogue([*rows[1:], posted[0]], "item"), posted)
    assert "In the column 'price', left out 1 cell" in notices.text
    assert passing(shop, stock="no", price=None) == [0]
    assert [cell is None for cell in held(shop, "v")] == [False] * 7 + [True]
