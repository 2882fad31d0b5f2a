"""Reading the items' titles."""

from collections.abc import Mapping

import pandas as pd

from onebitrec._support.database import selected
from onebitrec._support.notices import notice
from onebitrec.io.advice import option
from onebitrec.io.columns.names import Columns, has_no_header, named_for
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import TITLES_FILES, FilePath
from onebitrec.io.readers.catalogue import evident_columns


def read_titles(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read the items' titles, for the argument `titles` of `fit` and `update`.

    Any table with an id and a title will do. MovieLens's `movies.csv`, `movies.dat` and `u.item`,
    and Polis's `comments.csv`, are also found in their folder or archive. The other arguments are
    those of [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column holds the `item` or the `title`.

    Returns
    -------
    Series
        The titles, indexed by item id. An item that is listed twice keeps its last title, and one
        without a title is left out.

    Examples
    --------
    >>> _ = Path("movies.dat").write_text("6::Heat (1995)::Action\\n7::Sabrina (1995)::Comedy\\n")
    >>> obr.read_titles("movies.dat").to_dict()
    {6: 'Heat (1995)', 7: 'Sabrina (1995)'}
    """
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns,
        look_for=TITLES_FILES,
    )
    names = list(loaded.frame.columns)
    found = find_roles(
        loaded,
        needed=("item", "title"),
        columns=columns,
        remembered=_title_columns(loaded.frame),
    )
    if found["item"] == found["title"] and not isinstance(columns, Mapping):
        others = [name for name in names if name != found["title"]] or names
        advice = option("columns", {"item": others[0]})
        raise loaded.origin.error(f"there are titles but no item column. Name it, as in {advice}.")
    items = pd.Index(loaded.ids(found["item"], "item").values, name="item")
    titles = pd.Series(loaded.text(found["title"]), index=items, name="title").dropna().astype(str)
    if titles.empty:
        raise loaded.origin.error("there are no titles.")
    if loaded.notes:
        notice(f"{loaded.origin.name}: {'. '.join(loaded.notes)}.")
    return titles[~titles.index.duplicated("last")]


def _title_columns(frame: pd.DataFrame) -> dict[str, str]:
    """The columns of a table of titles that the usual names would miss."""
    names = list(frame.columns)
    evident = ({"title": "1"} if has_no_header(names) else {}) | evident_columns(frame, "item")
    if len(names) != 2 or has_no_header(names):
        return evident
    items = named_for("item", names) or [evident.get("item")]
    is_reversed = named_for("title", names) == names[:1] or items == names[1:]
    return dict(zip(("title", "item") if is_reversed else ("item", "title"), names, strict=True))
