"""A table too large for one process, as an ordered list of pieces that workers load."""

import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.messages import listed
from onebitrec.distributed.limits import LIMITS
from onebitrec.errors import InputError
from onebitrec.io.attached import attach_comparisons
from onebitrec.io.columns.events import is_named_for_types
from onebitrec.io.columns.names import (
    clock_of,
    is_known_name,
    kind_of,
    match_columns,
    named_for,
    plain_name,
)
from onebitrec.io.conversion.frames import OWN_NAMES
from onebitrec.io.files.comparison_file import attrs_from, check_version
from onebitrec.io.files.file_names import partition_of
from onebitrec.io.files.managed_tables import refuse_managed_table
from onebitrec.io.formats.binary import COMPARISONS_KEY
from onebitrec.io.origin import Origin
from onebitrec.io.readers.battles import flags_ties
from onebitrec.io.readers.cleaning import NEEDED, OPTIONAL

KindOf = Callable[[list[Any]], str]

TYPES = "types"
LOGS_APART = "On a cluster, give a log's thumbs as the data, and its other rows as views=."


@dataclass(frozen=True, eq=False)
class SpreadTable:
    name: str
    kind: str
    """ "ratings", "pairs", "comparisons", "views" or "shown"."""
    columns: dict[str, Any]
    """The table's own name for each role."""
    frames: dict[str, Any]
    """A delayed DataFrame for each piece, in the table's order, by its name in messages."""


def delayed(*arguments: Any, **options: Any) -> Any:
    return require("dask", extra="dask").delayed(*arguments, **options)


def is_dask_frame(data: Any) -> bool:
    # Whoever has made one has imported this, so a fit on one machine need not.
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def is_spread(data: Any) -> bool:
    """True for data that only a cluster reads: a Dask DataFrame, or a folder."""
    return is_dask_frame(data) or (is_path(data) and Path(data).expanduser().is_dir())


def source_of(data: Any, kind_by: KindOf = kind_of) -> SpreadTable:
    """`kind_by` says, from the names of its columns, what the table holds."""
    if is_dask_frame(data):
        return _from_dask(data, kind_by)
    if is_path(data):
        return _from_parquet(data, kind_by)
    raise InputError(
        "A cluster reads a Dask DataFrame or a folder of Parquet files, not "
        f"{type(data).__name__}. Convert it with dask.dataframe.from_pandas, or leave client unset."
    )


def _from_dask(frame: Any, kind_by: KindOf) -> SpreadTable:
    name = "The Dask DataFrame"
    if is_known_name(frame.index.name) and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    kind, columns = _roles(list(frame.columns), name, kind_by)
    parts = frame[list(columns.values())].to_delayed()
    frames = {f"{name}, partition {at}": part for at, part in enumerate(parts)}
    return SpreadTable(name, kind, columns, frames)


def _from_parquet(path: Any, kind_by: KindOf) -> SpreadTable:
    frames: dict[str, Any] = {}
    first: Path | None = None
    kind, known = "comparisons", dict[str, Any]()
    for file in _parquet_files(path):
        names, noted, sizes = _footer(file)
        if not sum(sizes):
            continue
        its_kind, columns = _roles(names, str(file), kind_by)
        if first is None:
            first, kind, known = file, its_kind, columns
        renamed = known | columns != columns | known
        if its_kind != kind or renamed or _essential(columns) != _essential(known):
            raise InputError(
                f"The files must have the same columns, but {file} has {listed(columns.values())} "
                f"and {first} has {listed(known.values())}."
            )
        known = known | columns
        for first_row, groups in _runs(sizes).items():
            load = partial(_load, file.resolve(), groups, first_row, list(columns.values()), noted)
            label = f"{file}, from row {first_row + 1}" if first_row else str(file)
            frames[label] = delayed(load, pure=False)()
    return SpreadTable(str(path), kind, known, frames)


def _essential(columns: dict[str, Any]) -> set[str]:
    """A file of comparisons leaves out the columns that none of its rows uses."""
    optional = {"versus", "sequence", "timestamp", "kind"} if "sign" in columns else {"tie"}
    return {role for role in columns.keys() - optional if TYPES not in role}


def _parquet_files(path: Any) -> list[Path]:
    """By name, with numbers in their own order: part.9 comes before part.10."""
    folder = Path(path).expanduser()
    if folder.is_file():
        return [folder]
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {path}. For remote storage, pass dask.dataframe.read_parquet(...)."
        )
    files = [
        file
        for file in folder.rglob("*")
        if file.suffix.lower() in (".parquet", ".parq", ".pq")
        and file.is_file()
        and not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise InputError(
            f"{path} holds no .parquet file. To read other files, call read_ratings first."
        )
    refuse_managed_table(folder, files)
    keys = {key for file in files for key in partition_of(file.relative_to(folder).as_posix())}
    if types := sorted(filter(is_named_for_types, keys)):
        raise InputError(
            f"{path} is parted by {listed(types)}, so it may be a log of events. {LOGS_APART} "
            "To read it as it is, pass dask.dataframe.read_parquet(...)."
        )
    natural_order = require("dask.utils", extra="dask").natural_sort_key
    return sorted(files, key=lambda file: (natural_order(file.as_posix()), file))


def _footer(file: Path) -> tuple[list[str], Any, list[int]]:
    """A file's columns, what `Comparisons.save` noted in it, and the rows in each row group."""
    parquet = require("pyarrow.parquet", extra="dask")
    try:
        footer = parquet.read_metadata(file)
        schema = footer.schema.to_arrow_schema()
        header = json.loads((footer.metadata or {}).get(COMPARISONS_KEY, b"{}"))
    except (OSError, ValueError) as error:
        raise InputError(f"{file} is not a whole Parquet file: {error}") from error
    if header:
        check_version(header, file)
    sizes = [footer.row_group(at).num_rows for at in range(footer.num_row_groups)]
    return schema.names, attrs_from(header) if header else None, sizes


def _runs(sizes: list[int]) -> dict[int, list[int]]:
    """The row groups of each piece, by its first row."""
    runs: dict[int, list[int]] = {}
    first = row = 0
    for group, size in enumerate(sizes):
        if row + size - first > LIMITS.rows_per_file:
            first = row
        runs.setdefault(first, []).append(group)
        row += size
    return runs


def _load(
    file: Path, groups: list[int], first_row: int, columns: list[str], noted: Any
) -> pd.DataFrame:
    try:
        with require("pyarrow.parquet", extra="dask").ParquetFile(file) as opened:
            table = opened.read_row_groups(groups, columns, use_threads=False)
    except FileNotFoundError:
        raise InputError(
            f"A worker cannot see {file}. All machines need the folder at the same path."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{file} is not a whole Parquet file: {error}") from error
    frame = table.to_pandas(integer_object_nulls=True, ignore_metadata=True)
    frame.index += first_row + 1
    attach_comparisons(frame, noted)
    return frame


def _roles(names: list[Any], name: str, kind_by: KindOf) -> tuple[str, dict[str, Any]]:
    kind, origin = kind_by(names), Origin(name, str)
    kind = "comparisons" if kind == "signs" else kind
    if kind == "pairs":
        if not named_for("winner", names):
            raise origin.error("a cluster does not read rankings. Give user, winner and loser.")
        columns = match_columns(
            names, origin, needed=("user", "winner", "loser"), optional=["timestamp"]
        )
        columns.update(zip(["tie"], filter(flags_ties, names), strict=False))
    elif kind in ("views", "shown"):
        optional = ["timestamp", "weight", "title"] if kind == "views" else ["timestamp", "rank"]
        columns = match_columns(names, origin, needed=("user", "item"), optional=optional)
    elif kind == "comparisons":
        columns = match_columns(names, origin, needed=("user", "item"), optional=["timestamp"])
        columns |= {plain_name(each): each for each in names if plain_name(each) in OWN_NAMES}
    elif any(map(is_named_for_types, names)) and not named_for("rating", names):
        raise origin.error(
            f"there is no rating column, and it may be a log of events. {LOGS_APART}"
        )
    else:
        columns = match_columns(names, origin, needed=NEEDED, optional=OPTIONAL)
    # Only their values show whether these make the table a log, which the workers refuse.
    others = [each for each in names if each not in columns.values()]
    types = [each for each in others if is_named_for_types(each) or named_for("rating", [each])]
    if kind in ("ratings", "views"):
        columns |= {f"{TYPES} {at}": each for at, each in enumerate(types)}
    if (clock := clock_of(columns.get("timestamp"), names)) is not None:
        columns["clock"] = clock
    return kind, columns
