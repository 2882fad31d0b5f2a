"""What in a column's values speaks against its role. Each doubt is worded to follow its name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.io.columns.names import (
    hints_at,
    is_personal_rating,
    is_vague,
    named_for,
    plain_name,
    sides_in,
)
from onebitrec.io.columns.sample import EARLIEST_TIME, Sample
from onebitrec.io.values.ratings import thumb_key

REPEATING = "makes most rows repeat a user and item"
LUMPING = "lumps together what another column tells apart"
_CATALOGUE_CODE = re.compile(r"B0[0-9A-Z]{8}|\d{9}X|tt\d{7,}|(?i:i|item|movie|product)[-_]?\d+")
_PERSON_CODE = re.compile(r"A[0-9A-Z]{11,27}|(?i:u|ur|user|customer)[-_]?\d+")


def unexplained(names: Iterable[Any]) -> list[Any]:
    """Those that are named for none of the values of a row."""
    roles = ("rating", "timestamp", "weight")
    return [name for name in names if not any(hints_at(role, name) for role in roles)]


class Doubts:
    """Judges a column beside the others `found` so far."""

    def __init__(self, sample: Sample, found: Mapping[str, Any], needed: Sequence[str]) -> None:
        self.sample, self.found = sample, found
        self.is_catalogue = len(needed) == 1 or "title" in needed
        self._has_a_row_a_cell = "rating" in needed or "rank" in needed

    def of(self, role: str, name: Any, in_tie: bool = False) -> str | None:
        """`in_tie` adds the weaker doubts, which only choose among equally named columns."""
        if role in ("user", "item"):
            return self._of_id(role, name, in_tie)
        if role == "rating":
            return self._of_rating(name, in_tie)
        if role == "timestamp":
            return self._of_time(name)
        item = self.found.get("item")
        if item is None or self.is_catalogue or not self.sample.is_telling:
            return None
        if role == "title" and self.sample.varies_within(name, item):
            return "differs from row to row of one item"
        # An app may well show an item to everyone at the same rank.
        is_of_user = role == "weight" or (role == "rank" and self._has_a_row_a_cell)
        if is_of_user and self.sample.is_fixed_by(name, item):
            return "is the same in every row of an item"
        return None

    def of_order(self) -> str | None:
        """Against users before items, in a table without a header."""
        user, item = self.found["user"], self.found["item"]
        first, second = self.sample[user], self.sample[item]
        for pattern, suspect, other, doubt in (
            (_CATALOGUE_CODE, first, second, f"column {user} looks like the ids of items"),
            (_PERSON_CODE, second, first, f"column {item} looks like the ids of users"),
        ):
            shares = [
                c.share([bool(pattern.fullmatch(t)) for t in c.texts]) for c in (suspect, other)
            ]
            if shares[0] > 0.5 and not shares[1]:
                return doubt
            if shares[1] > 0.5:
                return None
        if len(second.codes) < 20 or second.share(second.counts == 1) < 0.8:
            return None
        # Any sample of a large catalogue has items that occur once, so count them all.
        users, items = (self.sample.frame[name].nunique() for name in (user, item))
        if items > 0.6 * len(self.sample.frame) and items > 3 * users > 3:
            return f"that gives {users:,} users of {items:,} items, most of which occur once"
        return None

    def are_item_and_rating_swapped(self) -> bool:
        user, item, rating = (self.found.get(role) for role in ("user", "item", "rating"))
        if user is None or not self.sample.is_telling or self.sample[rating].is_on_a_scale:
            return False
        if not self.sample[rating].could_be_ids or not self.sample[item].is_on_a_scale:
            return False
        return self.sample.repeats(user, item) > 0.2 and self.sample.repeats(user, rating) < 0.02

    def is_better_id(self, role: str, name: Any) -> bool:
        column, other = self.sample[name], self._other_id(role)
        if self.is_catalogue or other is None:
            return self.is_catalogue and column.is_unique
        is_shared = self.sample.varies_within(other, name)
        has_repeats = self._has_a_row_a_cell and self.sample.repeats(name, other) > 0.2
        return column.could_be_ids and is_shared and not has_repeats

    def finer_items(self, name: Any, in_tie: bool = False) -> list[Any]:
        """The columns that tell apart what a guessed item lumps together, as halls do a region."""
        sample, user = self.sample, self.found.get("user")
        is_guessed = is_vague("item", name) or not named_for("item", [name])
        if not is_guessed or user is None or not sample.is_telling:
            return []
        repeats = sample.repeats(name, user) if self._has_a_row_a_cell else 0.0
        if self._has_a_row_a_cell and not repeats:
            return []
        finer = []
        for rival in unexplained(sample.frame.columns):
            column = sample[rival]
            is_shared = column.could_be_ids and sample.varies_within(user, rival)
            if rival in (name, *self.found.values()) or not is_shared:
                continue
            ends_repeats = repeats > 0.05 + 1.5 * sample.repeats(rival, user)
            has_more = len(column.values) > 1.2 * len(sample[name].values)
            is_nested = has_more and sample.is_fixed_by(name, rival)
            # A price is nested in its item too, so numbers must show both signs.
            if column.holds_numbers and not hints_at("item", rival):
                is_finer = ends_repeats and is_nested
            else:
                is_finer = ends_repeats or (is_nested and not in_tie)
            if is_finer and not column.holds_dates:
                finer.append(rival)
        return finer

    def _other_id(self, role: str) -> Any:
        return self.found.get("item" if role == "user" else "user")

    def _of_id(self, role: str, name: Any, in_tie: bool) -> str | None:
        column, other = self.sample[name], self._other_id(role)
        has_gaps = column.filled < 0.95 or '=""' in column.texts
        if has_gaps and (in_tie or self.sample.frame[name].hasnans):
            return "is empty in some rows"
        if self.is_catalogue:
            is_repeated = self.sample.repeats(name) > self.sample.repeats(*self.sample.frame)
            return "repeats, with other values" if is_repeated else None
        if not self.sample.is_telling or other is None:
            return None
        if self._has_a_row_a_cell and self.sample.repeats(name, other) > 0.5:
            return REPEATING
        if role == "item" and self.finer_items(name, in_tie):
            return LUMPING
        is_unsure = role == "item" and (is_vague(role, name) or not named_for(role, [name]))
        if is_unsure and column.share(column.counts == 1) > 0.95:
            return "is different in every row"
        return None

    def _of_rating(self, name: Any, in_tie: bool) -> str | None:
        column = self.sample[name]
        if not column.holds_numbers and not column.holds_thumb_words:
            # A few unknown words may be thumbs, which the reading of the values asks about.
            is_text = in_tie or len(column.values) > 8 or not column.values
            return "holds neither numbers nor thumbs" if is_text else None
        if not self.sample.is_telling:
            return None
        item, user = self.found.get("item"), self.found.get("user")
        if item is not None and user is not None and self.sample.repeats(user, item) < 0.5:
            if self.sample.is_fixed_by(name, item):
                return "is the same in every row of an item"
            if (in_tie or column.holds_averages) and self.sample.is_fixed_by(name, user):
                return "is the same in every row of a user"
        if column.holds_times:
            return "holds times or ids"
        if in_tie and plain_name(name) != "rating":
            if column.holds_counts:
                return "looks like counts"
            if column.filled < 0.5 and not is_personal_rating(name):
                return "is mostly empty"
        return None

    def _of_time(self, name: Any) -> str | None:
        is_sure = plain_name(name) == "timestamp"
        kind = self.sample.frame.dtypes.iloc[list(self.sample.frame).index(name)].kind
        if kind == "M" or ((is_sure or kind in "iuf") and not self.sample.is_telling):
            return None
        if is_sure and kind in "iuf":
            return None
        column = self.sample[name]
        if column.share([not re.search(r"\d", text) for text in column.texts]) > 0.5:
            return "holds words"
        is_unsure = isinstance(name, int) or is_vague("timestamp", name)
        if not (is_unsure and self.sample.is_telling and column.holds_numbers):
            return None
        user, item = self.found.get("user"), self.found.get("item")
        if column.levels[-1] > EARLIEST_TIME or user is None or item is None:
            return None
        # Small numbers can be an order of events, and are if they tell repeats apart.
        if self.sample.repeats(user, item) > self.sample.repeats(user, item, name):
            return None
        if column.is_on_a_scale and len(column.codes) >= 3 * len(column.levels):
            return f"holds only {column.levels[0]:g} to {column.levels[-1]:g}"
        return (
            "is the same in every row of an item" if self.sample.is_fixed_by(name, item) else None
        )


def battle_roles(frame: pd.DataFrame) -> dict[str, Any]:
    """Two columns with the same ids, and a third that names one of them, or its side."""
    sample = Sample(frame.head(200))
    names = [name for name in frame.columns if not named_for("user", [name])][:12]
    rows = {n: np.array([*map(thumb_key, sample[n].texts), ""])[sample[n].codes] for n in names}
    for left, right in combinations([name for name in names if sample[name].could_be_ids], 2):
        if set(rows[left]).isdisjoint(rows[right]) or (rows[left] == rows[right]).mean() > 0.1:
            continue
        for name in (name for name in names if name not in (left, right)):
            is_item = ((rows[name] == rows[left]) | (rows[name] == rows[right])).mean() > 0.5
            is_side = len(sample[name].texts) <= 4 and sides_in(sample[name].texts)
            # Beside numbered users and items, 0 and 1 are thumbs.
            if is_item or (is_side and (sides_in([left, right]) or not sample[name].holds_numbers)):
                return {"left": left, "right": right, "winner": name}
    return {}
