"""Checking the columns that names and places propose against their values.

A doubt replaces a column only where another plainly fits, and is an error only where there is
another to choose. Otherwise the column stays, with a warning.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from onebitrec._support.messages import shown
from onebitrec.errors import InputError
from onebitrec.io.advice import option
from onebitrec.io.columns.doubts import LUMPING, REPEATING, Doubts, battle_roles, unexplained
from onebitrec.io.columns.names import (
    Columns,
    Proposal,
    hints_at,
    is_key,
    is_outcome,
    is_personal_rating,
    is_vague,
    named_for,
    plain_name,
    sides_in,
    words_of,
)
from onebitrec.io.columns.sample import Sample
from onebitrec.io.columns.table import Table

_OF_AN_ITEM = re.compile("artist|album|track|director|brand")
# These end as annotator and worker do, and name no judge.
_NO_PERSON = re.compile(
    "order|number|counter|error|other|after|filter|parameter|factor|vector|colou?r|weather|quarter|"
    "semester|chapter|cluster|identifier|gender|answer|provider|server|browser|header|indicator"
)
_CODE = re.compile(r"[A-Za-z]{1,4}[-_]?\d+|https?://\S+")


def find_roles(
    table: Table,
    *,
    needed: Sequence[str],
    optional: Sequence[str] = (),
    columns: Columns | None = None,
    remembered: Mapping[str, str] | None = None,
    is_one_person: bool = False,
) -> dict[str, Any]:
    """The column for each role: as given, else as `remembered`, else as names and values agree.

    What is passed over goes into the table's notes.
    """
    names = list(table.frame.columns)
    proposal = Proposal(names, table.origin, needed, optional, columns, remembered)
    finder = _RoleFinder(table, proposal, is_one_person)
    try:
        if proposal.is_by_place:
            finder.check_places()
        else:
            finder.match_names()
        finder.refuse_missing()
    except InputError:
        if proposal.stated or len(needed) < 2 or not (battle := battle_roles(table.frame)):
            raise
        raise table.origin.error(
            f"this looks like a log of battles. Read it as pairs, with {option('columns', battle)}."
        ) from None
    finder.warn_of_swap()
    table.roles.update(found := proposal.chosen())
    return found


def has_users(table: Table, columns: Columns | None, remembered: Mapping[str, str] | None) -> bool:
    """Whether a table of ratings is that of several users, and not one person's export."""
    needed = ("user", "item", "rating")
    proposal = Proposal(
        list(table.frame.columns), table.origin, needed, ("timestamp", "title"), columns, remembered
    )
    finder = _RoleFinder(replace(table, notes=[]), proposal, is_one_person=False)
    with suppress(InputError):
        finder.match_ids()
    if "user" in proposal.found:
        return proposal.found["user"] is not None
    return "item" in proposal.found and finder.sample.is_telling and not finder.items_differ()


def _narrowed(names: list[Any], *preferences: Callable[[Any], bool]) -> list[Any]:
    """Those `names` that meet each preference in turn, unless none does."""
    for prefers in preferences:
        names = list(filter(prefers, names)) or names
    return names


class _RoleFinder:
    def __init__(self, table: Table, proposal: Proposal, is_one_person: bool) -> None:
        self.table, self.proposal, self.found = table, proposal, proposal.found
        self.sample, self.is_one_person = Sample(table.frame), is_one_person
        self.origin = table.origin
        self.doubts = Doubts(self.sample, self.found, proposal.needed)

    def match_ids(self) -> None:
        for role in self.proposal.open:
            if role in self.proposal.needed and role != "rating":
                self._take_by_name(role)
        for role in ("item", "user"):
            if role in self.proposal.open and role in self.proposal.needed:
                self._take_id_by_values(role)

    def match_names(self) -> None:
        roles = self.proposal.open
        self.match_ids()
        if "rating" in roles:
            self._take_by_name("rating")
            self._check_rating()
        for role in ("item", "user"):
            if role in roles and role in self.proposal.needed:
                self._check_id(role)
        if "rank" in roles and self.found.get("rank") is not None:
            self._warn_of("rank", "If it is no ranking, name the ratings with columns= (--columns)")
        for role in roles:
            if role not in self.proposal.needed:
                self._take_optional(role)
        if "user" in roles and self.found.get("user") is None and "item" not in roles:
            self._take_judge()

    def check_places(self) -> None:
        placed = [role for role in self.found if role not in self.proposal.stated]
        if "rating" in placed and not self.proposal.stated:
            self._check_rating_place()
        time = self.found["timestamp"] if "timestamp" in placed else None
        if time is not None and (doubt := self.doubts.of("timestamp", time)):
            self.table.notes.append(f"Took no time from column {time}, which {doubt}")
            del self.found["timestamp"]
        if {"user", "item"} <= set(placed) and (doubt := self.doubts.of_order()):
            swapped = self.found | {"user": self.found["item"], "item": self.found["user"]}
            self.origin.warn(
                f"there is no header, and {doubt}. If the items come first, pass "
                f"{self._by_place(swapped)}; if not, {self._by_place(self.found)}."
            )

    def refuse_missing(self) -> None:
        missing = [role for role in self.proposal.needed if self.found.get(role) is None]
        if not missing:
            return
        guesses = self._guesses(missing)
        if "user" in missing and self._could_be_one_person(missing):
            other = ""
            if (name := guesses.get("user")) is not None:
                other = f" If {shown(name)} names users, pass {self.proposal.advice(user=name)}."
            raise self.origin.error(
                "there is no user column, as in one person's export. "
                f"Give that person a name, as in {option('user', 'me')}.{other}"
            )
        more = ""
        if "rating" in missing:
            more = " If the rows are clicks or plays, give them as views= (--views) instead."
        raise self.proposal.lack(missing[0], guesses, more)

    def _could_be_one_person(self, missing: list[str]) -> bool:
        if "rating" in self.proposal.needed:
            return self.items_differ()
        # Plays repeat their items. Only a file can be given a user.
        has_items = "item" not in missing or bool(self.proposal.rivals("item"))
        return "weight" in self.proposal.roles and self.origin.is_file and has_items

    def warn_of_swap(self) -> None:
        is_guessed = "rating" in self.found and not self.proposal.stated & {"item", "rating"}
        is_plain = self.found.get("rating") == "rating" and not self.origin.is_file
        if is_guessed and not is_plain and self.doubts.are_item_and_rating_swapped():
            swapped = {"item": self.found["rating"], "rating": self.found["item"]}
            advice = self.proposal.advice(**self.found | swapped)
            self.origin.warn(
                f"the items look like ratings, and the ratings like items. If so, pass {advice}."
            )

    def _take_by_name(self, role: str) -> None:
        candidates = self.proposal.candidates(role)
        if role == "item" and not named_for(role, candidates):
            candidates = self._unnamed_items(candidates)
        if role == "item" and "user" in self.proposal.needed and "user" not in self.found:
            # No user can be found beside items that never repeat, and that is the cause to name.
            unique = [name for name in candidates if self.sample[name].is_unique]
            candidates = unique[:1] or candidates
        if len(candidates) > 1:
            doubts = {name: self.doubts.of(role, name, in_tie=True) for name in candidates}
            sound = [name for name in candidates if not doubts[name]]
            if len(sound) != 1:
                raise self.proposal.tie(role, sound or candidates)
            for name, doubt in doubts.items():
                if doubt:
                    self._note_choice(role, sound[0], name, doubt)
            candidates = sound
        if candidates:
            self.found[role] = candidates[0]

    def _unnamed_items(self, candidates: list[Any]) -> list[Any]:
        if self.is_one_person:
            codes = [name for name in self.proposal.free if self._holds_codes(name)]
            titles = named_for("title", self.proposal.free)
            return codes[:1] or candidates or titles or self.proposal.rivals("item")[:1]
        if "user" in self.proposal.needed and "user" not in self.found:
            # Of `player_id` and `app_id`, the first is not the item.
            return [name for name in candidates if not hints_at("user", name)]
        return candidates

    def _holds_codes(self, name: Any) -> bool:
        column = self.sample[name]
        return column.is_unique and all(map(_CODE.fullmatch, column.texts))

    def _take_id_by_values(self, role: str) -> None:
        """A column with no usual name, which tells apart the rows of one item or of one user."""
        other = self.found.get("item" if role == "user" else "user")
        if other is None and role == "item" and "user" in self.proposal.open:
            people = _narrowed(self.proposal.rivals("user"), is_key)
            other = people[0] if len(people) == 1 else None
        if other is None or self.is_one_person:
            return
        free = [name for name in unexplained(self.proposal.free) if name != other]
        pool = [name for name in free if hints_at(role, name)]
        is_last_column = len(free) == 1 and "rating" in self.proposal.needed
        if not pool and is_last_column and self.sample.is_telling:
            pool = [name for name in free if self.sample.repeats(name, other) < 0.05]
        fitting = [
            name
            for name in pool
            if self._could_be(role, name) and self.sample.varies_within(name, other)
        ]
        fitting = _narrowed(fitting, is_key, lambda name: not self.sample[name].is_unique)
        if len(fitting) > 1:
            raise self.proposal.tie(role, fitting)
        if fitting:
            self.found[role] = fitting[0]

    def _could_be(self, role: str, name: Any) -> bool:
        """Whether the values could be ids. Among the users of views, guests leave gaps."""
        has_guests = role == "user" and "weight" in self.proposal.roles and is_key(name)
        column = self.sample[name]
        return column.could_be_ids_with_gaps if has_guests else column.could_be_ids

    def _take_judge(self) -> None:
        people = [name for name in self.proposal.rivals("user") if not is_outcome(name)]
        people = [
            name
            for name in people
            if any(hints_at("user", w) and not _NO_PERSON.fullmatch(w) for w in words_of(name))
            or named_for("user", [name])
        ]
        sided = {name for pair in sides_in(self.proposal.names) for name in pair}
        people = [name for name in people if name not in sided and self.sample[name].could_be_ids]
        if len(people) > 1:
            raise self.proposal.tie("user", people)
        self.found.update(zip(["user"], people, strict=False))

    def _check_id(self, role: str) -> None:
        name = self.found.get(role)
        if name is None or name == role or self.is_one_person:
            return
        if role == "item" and (finer := self.doubts.finer_items(name)):
            raise self._question(role, LUMPING, finer[0])
        rivals = self.proposal.rivals(role)
        if self.doubts.is_catalogue:
            rivals += [rival for rival in self.proposal.free if plain_name(rival) == "id"]
            rivals = [rival for rival in rivals if not named_for("title", [rival])]
        is_unnamed = not named_for(role, [name]) and "rating" in self.proposal.needed
        if is_unnamed:
            free = unexplained(self.proposal.free)
            rivals += [rival for rival in free if not self.sample[rival].holds_numbers]
        if not (rivals or is_unnamed) or not (doubt := self.doubts.of(role, name)):
            return
        if better := [rival for rival in rivals if self.doubts.is_better_id(role, rival)]:
            raise self._question(role, doubt, better[0])
        if doubt == REPEATING and is_unnamed:
            self._warn_of(role, f"If it is right, pass {self.proposal.advice(**{role: name})}")

    def _check_rating(self) -> None:
        name, rivals = self.found.get("rating"), self.proposal.rivals("rating")
        if name is None and not rivals:
            rivals = [rival for rival in self.proposal.free if self.sample[rival].holds_verdicts]
        is_plain = name == "rating" and not self.origin.is_file
        if not rivals and (name is None or is_plain or not self.sample.is_telling):
            return
        sound = _narrowed(
            [rival for rival in rivals if not self.doubts.of("rating", rival, in_tie=True)],
            is_personal_rating,
            lambda rival: self.sample[rival].is_on_a_scale,
            lambda rival: not (self.sample[rival].levels * 2 % 1).any(),
        )
        if name is None:
            if len(sound) > 1:
                raise self.proposal.tie("rating", sound)
            self.found.update(zip(["rating"], sound, strict=False))
            return
        column, doubt = self.sample[name], self.doubts.of("rating", name)
        if len(sound) == 1 and is_personal_rating(sound[0]):
            self._replace_rating(sound[0], doubt or "is not named as the user's own")
        elif is_vague("rating", name) and (worded := self._contradicting(name, rivals)):
            self._replace_rating(worded[0], "disagrees with its likes and dislikes")
        elif doubt and len(sound) == 1 and column.holds_averages:
            self._replace_rating(sound[0], doubt)
        elif doubt and sound and (name != "rating" or not column.is_on_a_scale):
            raise self._question("rating", doubt, sound[0])
        elif column.holds_times and (scaled := self._free_on_a_scale()):
            raise self._question("rating", "holds times or ids", scaled[0])
        elif doubt and column.holds_numbers:
            self._warn_of("rating", f"If it is right, pass {self.proposal.advice(rating=name)}")

    def _contradicting(self, name: Any, rivals: list[Any]) -> list[Any]:
        """Those `rivals` that say like and dislike in words, with which `name` does not go."""
        column = self.sample[name]
        return [
            rival
            for rival in rivals
            if column.holds_numbers
            and len(self.sample[rival].values) <= 10
            and not self.sample[rival].holds_truths
            and column.agrees_with(self.sample[rival]) is False
        ]

    def _replace_rating(self, name: Any, doubt: str) -> None:
        self._note_choice("rating", name, self.found["rating"], doubt)
        self.found["rating"] = name

    def _free_on_a_scale(self) -> list[Any]:
        return [name for name in self.proposal.free if self.sample[name].is_on_a_scale]

    def _check_rating_place(self) -> None:
        column = self.sample[self.found["rating"]]
        is_huge = column.holds_numbers and column.levels[0] > 1e6
        could_be_ids = self.sample.is_telling and column.could_be_ids and len(column.values) > 8
        is_unlike = could_be_ids and (not column.holds_numbers or column.levels[-1] > 100)
        is_unlike |= column.holds_dates
        if not is_huge and not is_unlike:
            return
        others = [name for name in self.proposal.names if name != self.found["rating"]]
        scaled = [
            name
            for name in others
            if self.sample[name].is_on_a_scale and (name > 2 or self.sample.is_telling)
        ]
        cause = "there is no header, and the third column looks like times or ids, not ratings."
        if scaled and (is_huge or scaled[-1] > 2) and not column.holds_counts:
            rest = [name for name in self.proposal.names if name != scaled[-1]]
            times = [name for name in rest[2:] if self.sample[name].holds_times]
            order = [*rest[:2], scaled[-1], *times[:1]]
            raise self.origin.error(
                f"{cause} If the user, the item and the rating are columns {order[0]}, {order[1]} "
                f"and {order[2]}, counted from 0, pass {option('columns', order)}."
            )
        if is_huge:
            raise self.origin.error(
                f"{cause} If the rows are clicks or plays, give them as views= (--views) instead."
            )

    def _take_optional(self, role: str) -> None:
        doubted: list[Any] = []
        while candidates := self.proposal.candidates(role, but=doubted):
            name = candidates[0]
            doubt = self.doubts.of(role, name)
            if not doubt or role == "weight":
                self.found[role] = name
                if doubt:
                    self._warn_of(role, f"{self.proposal.advice(weight=None)} leaves it out")
                return
            self.table.notes.append(f"Took no {role} from {shown(name)}, which {doubt}")
            doubted.append(name)
        if role == "timestamp":
            self._take_time_by_values()

    def _take_time_by_values(self) -> None:
        """Of the dates under names such as `played_at`, those that tell most rows apart."""
        # A date that goes with the item or the rater is theirs. One order has one date, though.
        owners = ("item", "user") if "rating" in self.proposal.needed else ("item",)
        keys = [self.found[role] for role in owners if self.found.get(role) is not None]
        times = []
        for name in self.proposal.rivals("timestamp"):
            column = self.sample[name]
            # Durations in milliseconds lie among a spreadsheet's day numbers.
            is_dated = "date" in plain_name(name) or not column.holds_numbers
            is_time = column.holds_times or (is_dated and column.holds_dates)
            is_fixed = any(self.sample.is_fixed_by(name, key) for key in keys)
            if is_time and column.filled > 0.5 and not is_fixed:
                times.append(name)
        if times:
            self.found["timestamp"] = max(times, key=lambda name: len(self.sample[name].values))

    def items_differ(self) -> bool:
        item = self.found.get("item")
        items = [item] if item is not None else named_for("title", self.proposal.names)
        return bool(items) and self.sample.repeats(items[0]) < 0.25

    def _guesses(self, roles: list[str]) -> dict[str, Any]:
        """For advice: the free column that suits each of these roles best."""
        guesses: dict[str, Any] = {}
        for role in sorted(roles, key=lambda role: role != "rating"):
            free = [name for name in self.proposal.free if name not in ("", *guesses.values())]
            free = [n for n in free if not any(hints_at(r, n) for r in ("timestamp", "weight"))]
            free.sort(key=lambda name: not hints_at(role, name))
            if role == "rating":
                free = [name for name in free if 0 < len(self.sample[name].values) <= 101]
                free = [name for name in free if self.sample[name].could_be_ratings]
                # Small ids look like a scale too, but ratings come after them.
                free = sorted(free, key=lambda name: self.sample[name].is_on_a_scale)[::-1]
            elif role in ("user", "item"):
                free = [name for name in free if self._could_be(role, name)]
                if role == "item" and (user := self.found.get("user")) is not None:
                    # An order's number belongs to one user, and an item does not.
                    free = _narrowed(free, partial(self.sample.varies_within, user))
                if role == "user":
                    free = _narrowed(free, lambda name: len(self.sample[name].values) > 1)
                    free = [name for name in free if not _OF_AN_ITEM.search(plain_name(name))]
                if role == "user" and self.items_differ():
                    # Beside a title, an author or a director is the item's own.
                    has_titles = named_for("title", self.proposal.names)
                    free = [name for name in free if hints_at(role, name) and not has_titles]
            if free:
                guesses[role] = free[0]
        return {role: guesses[role] for role in roles if role in guesses}

    def _by_place(self, found: Mapping[str, Any]) -> str:
        roles = self.proposal.roles[: len(found)]
        is_in_order = set(roles) == set(found) and "weight" not in found
        return option("columns", [found[role] for role in roles] if is_in_order else found)

    def _question(self, role: str, doubt: str, rival: Any) -> InputError:
        name, advice = self.found[role], self.proposal.advice
        other = {role: rival}
        if named_for("timestamp", [rival]):
            other["timestamp"] = name
        keep = "" if self.doubts.is_catalogue else f", or {advice(**{role: name})} to keep it"
        return self.origin.error(
            f"{shown(name)} is named like the {role}, but {doubt}. "
            f"Pass {advice(**other)} to take {shown(rival)}{keep}."
        )

    def _note_choice(self, role: str, taken: Any, other: Any, doubt: str) -> None:
        self.table.notes.append(f"Took {shown(taken)} as the {role}, as {shown(other)} {doubt}")

    def _warn_of(self, role: str, advice: str) -> None:
        if doubt := self.doubts.of(role, self.found[role]):
            name = shown(self.found[role])
            self.origin.warn(f"took {name} as the {role}, but it {doubt}. {advice}.")
