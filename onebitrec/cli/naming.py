"""Items as people name them: by id, or by title."""

import re
from typing import TYPE_CHECKING, Any

from onebitrec.errors import InputError, UnknownIdError

if TYPE_CHECKING:
    from onebitrec import Recommender

_MOST_SUGGESTED = 4


def find_item(model: "Recommender", text: str) -> Any:
    """The item with this id; or else with this title; or else the one whose title has it."""
    index = model._fitted.items.find(text)[0]
    if index >= 0:
        return model.items_[index : index + 1].tolist()[0]
    titles = model.titles_
    if titles is None or not text.strip():
        raise UnknownIdError(f"Unknown item {text!r}.")
    wanted, folded = text.strip().casefold(), titles.str.casefold()
    without_year = folded.str.replace(r"\s*\(\d{4}\)$", "", regex=True)
    # MovieLens files a title as "Matrix, The".
    filed = re.sub(r"^(the|an?) (.+)", r"\2, \1", wanted)
    holds_it = folded.map(lambda title: wanted in title or filed in title)
    for matches in (folded == wanted, without_year.isin([wanted, filed]), holds_it):
        found = titles[matches.to_numpy(bool)]
        if len(found) == 1:
            return found.index.tolist()[0]
        if len(found):
            some = [f"{item} = {title}" for item, title in found.head(_MOST_SUGGESTED).items()]
            more = "; ..." if len(found) > len(some) else ""
            raise InputError(
                f"{text!r} fits {len(found):,} titles. Give one's id: {'; '.join(some)}{more}"
            )
    raise UnknownIdError(f"Unknown item {text!r}: it is no id, and no title has it.")


def name_of(model: "Recommender", item: Any) -> str:
    """The item's title, or its id where it has none, safe for a terminal."""
    from onebitrec.feedback.ids import as_index
    from onebitrec.io import terminal_safe

    fitted = model._fitted
    title = "" if fitted.titles is None else fitted.titles.of(as_index(item))[0]
    return terminal_safe(title or (item if isinstance(item, str) else f"item {item}"))
