"""The logs with several types of event among the tables of one call."""

from dataclasses import replace
from typing import Any

import pandas as pd

from onebitrec._support.messages import counted, listed, terminal_safe
from onebitrec._support.notices import notice, warn
from onebitrec.data.schema import LogSchema, RatingSchema
from onebitrec.io.columns.table import Table, with_index_columns
from onebitrec.io.conversion.encoding import Encoding
from onebitrec.io.origin import Origin
from onebitrec.io.readers.events import EventTables, log_in
from onebitrec.io.values.event_types import stated_meanings


class LogReader:
    """Parts logs by the meanings in `events`, and by those that a fitted model remembers."""

    def __init__(self, encoding: Encoding, events: Any = None) -> None:
        self.encoding, self.stated = encoding, stated_meanings(events)
        self.logs: list[EventTables] = []

    @property
    def schema(self) -> LogSchema | None:
        """What there is to remember, if anything."""
        if not (self.logs or self.stated):
            return None
        schema = self.encoding.schema.log if self.encoding.schema else LogSchema()
        for later in (*(log.schema for log in self.logs), LogSchema(self.stated)):
            schema = schema.then(later)
        return schema

    @property
    def known(self) -> RatingSchema:
        schema, unit = self.encoding.schema or RatingSchema(), self.encoding.view_unit
        return replace(schema, log=(self.schema or schema.log).then(LogSchema(view_unit=unit)))

    def parted(self, given: Any, **options: Any) -> Any:
        """A log, in a DataFrame or a `Table`, as `EventTables`. Anything else stays as it is."""
        table = given
        if isinstance(given, pd.DataFrame) and len(given):
            table = Table(with_index_columns(given), Origin.of_frame(given))
        is_fitted = self.encoding.schema is not None
        log = None
        if isinstance(table, Table):
            log = log_in(table, self.known, is_fitted=is_fitted, **options)
        if log is not None:
            # A stream of updates would repeat it without end.
            if table.origin.is_file or not (is_fitted and log.is_plain):
                notice(table.described(counted(len(table.frame), "event")))
            given = log
        if isinstance(given, EventTables) and given not in self.logs:
            self.logs.append(given)
        return given

    def warn_of_unused(self) -> None:
        found = {name for log in self.logs for name in log.types}
        if unused := [name for name in self.stated if name not in found]:
            advice = "If a column holds the types, name it with columns= (--columns event=NAME)."
            advice = f"The types are {listed(sorted(found))}." if found else advice
            warn(
                terminal_safe(f"events= (--event): no row has the type {listed(unused)}. {advice}")
            )
