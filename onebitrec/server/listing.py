"""One page of a user's list: from the model, and as it was earlier in their visit."""

import hashlib
import math
import time

import pandas as pd

from onebitrec.errors import InputError
from onebitrec.recommender import Recommender, boosts
from onebitrec.server import filtering, messages, visits
from onebitrec.server.messages import MOST_EXPLAINED
from onebitrec.server.recorder import Recorder
from onebitrec.server.serving import Serving
from onebitrec.server.store import Row

_RANKING = set(messages.Ranking.model_fields)
_CHOICE = _RANKING | set(messages.Rules.model_fields)


class Lister:
    """A page is a dict: for each item, in order, its row of the model's table."""

    def __init__(
        self,
        serving: Serving,
        model: Recommender | None,
        user: str,
        options: messages.ListOptions,
        arm: Row | None = None,
    ) -> None:
        """An `arm`'s filters hold beside the request's, and its other options replace those."""
        if options.details and options.n > MOST_EXPLAINED:
            raise InputError(f"With details, n may be at most {MOST_EXPLAINED}.")
        self.serving, self.model, self.user = serving, model, user
        self.start, self.stop = options.offset, options.offset + options.n
        self.arm, self.options = arm or {}, options
        self.rules: list[messages.Rules] = [options]
        if arm:
            self.options = options.model_copy(update={k: arm[k] for k in _RANKING & set(arm)})
            self.rules.append(messages.Rules.model_construct(**arm))

    def page(self) -> dict[str, Row]:
        return dict(list(self._best(self.stop).items())[self.start :])

    def recorded_page(
        self, recorder: Recorder, delay: float | None, marks: Row
    ) -> tuple[dict[str, Row], str]:
        """With its id. After a `delay` in seconds, its items are left out for the visit."""
        choice = self.options.model_dump_json(include=_CHOICE, exclude_defaults=True)
        query, now = hashlib.sha256(f"{choice}{self.arm}".encode()).hexdigest()[:16], time.time()
        visit = recorder.visits.of(self.user, now)
        page = self._steady_page(
            visit.places(query), visit.left_out(now), recorder.visits.acted_at(self.user)
        )
        items = {
            item: [rank, None if math.isnan(row["p_like"]) else round(row["p_like"], 4)]
            for rank, (item, row) in enumerate(page.items(), self.start + 1)
        }
        row = {"user_id": self.user, "time": now, "items": items, "query": query}
        row |= marks | {"left_out_from": None if delay is None else now + delay}
        return page, recorder.record(row | {"log_position": self.serving.position})

    def _steady_page(
        self, places: dict[int, tuple[str, int]], left_out: list[str], acted_at: int
    ) -> dict[str, Row]:
        """No item of an earlier page comes again. The rest hold still until the user acts."""
        start, stop = self.start, self.stop
        best = list(found := self._best(stop, exclude=left_out))
        places = {at: served for at, served in places.items() if at < stop}
        fixed = {at: item for at, (item, then) in places.items() if at < start or then >= acted_at}
        # Those that have fallen are scored by themselves, which also tests them against the rules.
        if fallen := [i for at, i in fixed.items() if at >= start and i not in found]:
            found |= self._best(len(fallen), exclude=left_out, allow=fallen)
        fixed = {at: item for at, item in fixed.items() if item in found or at < start}
        return {item: found[item] for item in visits.around(fixed, best, start, stop)}

    def _best(
        self, n: int, exclude: list[str] | None = None, allow: list[str] | None = None
    ) -> dict[str, Row]:
        if (model := self.model) is None:
            return {}
        options = self.options
        allowed = filtering.allowed(self.serving, self.rules, allow, exclude)
        if self.arm.get("baseline"):
            user = self.user if model.fitted_.has_user(self.user) else None
            return by_item(model.popular(n, user=user, allow=allowed).assign(p_like=math.nan))
        arguments: Row = {name: getattr(options, name) for name in _RANKING} | {"allow": allowed}
        if (name := options.boost) is not None:
            # The column may be one that no fit has seen.
            catalogue = filtering.holder_of(self.serving, name) or model.fitted_.catalogue
            arguments["boost"] = boosts.factors_from(model.fitted_, catalogue, name)
        if options.details:
            return by_item(
                model.recommend(self.user, n, unknown="popular", reasons=True, **arguments)
            )
        listed = model.plain_list(self.user, n, **arguments)
        return {item: {"score": score, "p_like": p_like} for item, score, p_like in listed}


def by_item(table: pd.DataFrame) -> dict[str, Row]:
    names = table.columns.tolist()
    found = (dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist())
    return {row["item"]: row for row in found}
