"""Ids in CSV for people: harmless in a spreadsheet or on a terminal, and yet told apart."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from onebitrec._support.messages import terminal_safe
from onebitrec._support.notices import notice
from onebitrec.errors import InputError
from onebitrec.io.files.writing import marked


def safe_text(text: str) -> str:
    return marked(terminal_safe(text))


def check_apart(ids: pd.Series) -> None:
    """Control characters all look alike once they are safe."""
    for same in _by_safe_text(ids.unique()).values():
        if len(same) > 1:
            raise InputError(
                f"The ids {same[0]!r} and {same[1]!r} would look the same in CSV. "
                "Add --exact-ids, or write a .parquet file."
            )


def restored(ids: pd.Series, known: pd.Index) -> pd.Series:
    """`ids` as `known` has them, whether they were written as they are or by `safe_text`."""
    texts = [id_ for id_ in ids.unique() if isinstance(id_, str)]
    doubtful = [text for text in texts if text.startswith("'") or text not in known]
    if not doubtful:
        return ids
    sources = _by_safe_text(known)
    # A column with an id that safe text never has was written exactly.
    is_exact = any(text in known and text not in sources for text in texts)
    is_marked = any(text not in known and text in sources for text in texts)
    meant = {}
    for text in doubtful:
        if text in known and (is_exact or text not in sources):
            continue
        found = sources.get(text) or ([text[1:]] if text[:1] == "'" and text[1:] in known else [])
        if len(found) > 1:
            raise InputError(
                f"The id {text!r} may be {found[0]!r} or {found[1]!r}. "
                "Write the file with --exact-ids, or as .parquet."
            )
        if found and found[0] != text:
            meant[text] = found[0]
            if text in known and not is_marked:
                notice(
                    f"Read the id {text!r} as {found[0]!r}, marked for spreadsheets. "
                    f"For {text!r} itself, write {safe_text(text)!r}."
                )
    return ids.astype(object).map(lambda id_: meant.get(id_, id_)) if meant else ids


def _by_safe_text(ids: Iterable[Any]) -> dict[str, list[str]]:
    sources = defaultdict(list)
    for id_ in ids:
        if isinstance(id_, str):
            sources[safe_text(id_)].append(id_)
    return dict(sources)
