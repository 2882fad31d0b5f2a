"""Folders in which a log, and not the list of files, says which rows are live."""

from collections.abc import Iterable
from pathlib import Path

from onebitrec.io.origin import Origin

_LOGS = {"Delta Lake": "_delta_log", "Hudi": ".hoodie*", "Iceberg": "metadata/*.metadata.json*"}


def refuse_managed_table(folder: Path, files: Iterable[Path]) -> None:
    """Refuse `files` under `folder` that lie in such a table, or in one of its partitions."""
    within = {folder / parent for file in files for parent in file.relative_to(folder).parents}
    places = [folder.resolve()]
    while "=" in places[-1].name or places[-1].name == "data":
        places.append(places[-1].parent)
    for place in (*places, *sorted(within)):
        for name, log in _LOGS.items():
            if any(place.glob(log)):
                raise Origin(str(folder)).error(
                    f"this is a table in the {name} format, whose files hold removed rows beside "
                    "the live ones. Read it with that format's own reader and pass the DataFrame, "
                    "or export its rows as plain Parquet."
                )
