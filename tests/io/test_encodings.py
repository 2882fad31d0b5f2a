"""Text reads the same in each encoding that people's programs save."""

import pytest

from onebitrec.errors import InputError
from onebitrec.io import read_ratings

TOP = "user,item,rating\n"
TITLES = {
    "cp1252": ["Amélie", "Größe “XL”", "Piña colada, 5 €"],
    "latin-1": ["Amélie", "Léon \x81", "Les Misérables"],
    "cp1251": ["Война и мир", "Брат", "Ирония судьбы"],
    "cp932": ["東京物語", "千と千尋の神隠し", "ラーメン"],
    "gb18030": ["红楼梦", "霸王别姬", "西游记"],
    **{
        name: ["Amélie", "Брат", "東京物語 👍"]
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}
NUMBERS = "".join(f"{row},{row % 47},{row % 5 + 1}\n" for row in range(40_000))


def rows_with(titles):
    return "".join(f'1,"{title}",3\n' for title in titles)


@pytest.mark.parametrize("encoding", TITLES)
@pytest.mark.parametrize(
    ("before", "after"), [("", ""), (NUMBERS, ""), ("", NUMBERS)], ids=["alone", "late", "early"]
)
def test_titles_read_as_they_were_written(encoding, before, after, file_of, notices):
    text = TOP + before + rows_with(TITLES[encoding]) + after
    items = read_ratings(file_of(text.encode(encoding)))["item"]
    assert items[~items.str.isdigit()].tolist() == TITLES[encoding]
    assert ("Not UTF-8" in notices.text) != encoding.startswith("utf")


def test_ascii_gets_no_notice_of_an_encoding(file_of, notices):
    assert len(read_ratings(file_of(TOP + NUMBERS))) == 40_000
    assert "--encoding" not in notices.text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("title", ["café", "Zoë", "Müller", "José", "It’s"])
def test_one_late_accent(title, encoding, file_of):
    text = TOP + NUMBERS + rows_with([title])
    assert read_ratings(file_of(text.encode(encoding)))["item"].iloc[-1] == title


def test_a_late_byte_that_only_latin_1_has(file_of):
    text = TOP + rows_with(["Amélie"]) + NUMBERS + rows_with(["a\x81", "a\x8d"])
    items = read_ratings(file_of(text.encode("latin-1")))["item"]
    assert (items[0], items.tail(2).nunique()) == ("Amélie", 2)


@pytest.mark.parametrize("start", ["", "\ufeff"])
def test_utf_8_that_changes_later_is_refused_at_that_line(start, file_of):
    text = start + TOP + rows_with(["Amélie"]) + NUMBERS
    with pytest.raises(InputError, match=r"line 40003.*--encoding"):
        read_ratings(file_of(text.encode() + rows_with(["Léon"]).encode("cp1252")))


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        *((title, "cp1252") for title in ("Omertà", "Déjà Vu", "La vita è bella", "Alien³", "£5")),
        ("Брат", "cp1251"),
        ("щи", "cp1251"),
        ("ゴジラ", "cp932"),
        ("三体", "gb18030"),
    ],
)
def test_a_lone_title(title, encoding, file_of):
    assert read_ratings(file_of((TOP + rows_with([title]) + "1,a,1\n1,b,2\n").encode(encoding)))[
        "item"
    ].tolist() == [title, "a", "b"]


@pytest.mark.parametrize("stray", [b"\xe9", b"\x92", b"\xff", b"\xc3"])
@pytest.mark.parametrize("titles", [["Amélie"], ["Amélie", "Брат"], ["東京物語"]])
@pytest.mark.parametrize("line", [2, 3])
def test_a_stray_byte_beside_the_first_accents_of_utf_8_is_refused(stray, titles, line, file_of):
    lines = (TOP + rows_with(titles)).encode().splitlines(keepends=True)
    lines.insert(line - 1, b"2,It" + stray + b"s,4\n")
    with pytest.raises(InputError, match=f"line {line}: this is not text in utf-8"):
        read_ratings(file_of(b"".join(lines)))
