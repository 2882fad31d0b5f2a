"""What the scripts in this folder share: their output options, the split and the writing."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

import onebitrec as obr
from onebitrec._support.atomic import is_stream
from onebitrec._support.checks import check_count
from onebitrec._support.notices import notice
from onebitrec.cli.options import dither_options, with_options
from onebitrec.cli.outputs import check_no_input
from onebitrec.cli.program import plain_errors
from onebitrec.errors import InputError
from onebitrec.io.files.file_names import fits
from onebitrec.io.files.sources import open_parts
from onebitrec.io.files.writing import FileKind, check_file, write_table
from onebitrec.io.formats.source import Source, decoded

SOURCE = click.Path(path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_OPTIONS = (
    click.option("-o", "--output", "path", type=_FILE, required=True, help="A .csv or .parquet."),
    dither_options(default=None),
    click.option(
        "--test-share",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        help="Hold out this share of the rows: OUT.csv becomes OUT.train.csv and OUT.test.csv.",
    ),
    click.option(
        "--split",
        type=click.Choice(["random", "time"]),
        default="random",
        show_default=True,
        help="Hold out rows at random, or the latest ones.",
    ),
)
titles_option = click.option("--titles", type=_FILE, help="Also write the items' titles here.")
items_option = click.option(
    "--items", type=_FILE, help="Write the catalogue here.  [default: items.csv beside the output]"
)
users_option = click.option(
    "--users", type=_FILE, help="Write the profiles here.  [default: users.csv beside the output]"
)


@dataclass(frozen=True)
class Output:
    """Where and how to write a data set."""

    path: Path
    binarizing: dict[str, Any]
    """Keyword arguments for `binarize`. Without a dither, the rows are written as they are."""
    test_share: float | None
    split: str

    def __post_init__(self) -> None:
        sequences, like_at = self.binarizing["sequences"], self.binarizing["like_at"]
        if self.dither is None and (sequences, like_at) != (1, None):
            raise click.UsageError("--sequences and --like-at need --dither.")
        if self.test_share is None and self.split != "random":
            raise click.UsageError("--split needs --test-share.")
        check_count("sequences", sequences)
        check_count("seed", self.binarizing["seed"], at_least=0)

    @property
    def dither(self) -> obr.dithers.Dither | None:
        return self.binarizing["dither"]

    @property
    def keeps_like_level(self) -> bool:
        return self.dither is not None and not getattr(self.dither, "order_only", False)

    def files(self) -> list[tuple[Path, FileKind]]:
        """What `write` will write."""
        kind: FileKind = "a table" if self.dither is None else "comparisons"
        if self.test_share is None:
            return [(self.path, kind)]
        return [(self._path_of("train"), kind), (self._path_of("test"), "a table")]

    def write(self, rows: pd.DataFrame, *, like_at: float | None = None) -> None:
        """Write ratings or pairs. `like_at` is the data set's own default for --like-at.

        Test rows are never dithered: they are the truth to score by.
        """
        if self.test_share is None:
            self._write_training(rows, self.path, like_at)
            return
        # The split comes first, so that no test rating helps to centre a dither.
        held_out = self._held_out(rows, self.test_share)
        if held_out.all() or not held_out.any():
            raise InputError(f"--test-share {self.test_share:g} leaves one of the parts empty.")
        self._write_training(rows[~held_out], self._path_of("train"), like_at)
        _write_rows(rows[held_out], self._path_of("test"))

    def write_features(
        self, name: str, path: Path | None, read: Callable[[], pd.DataFrame]
    ) -> None:
        """Write the table of "items" or "users" to `path`, or else beside the ratings.

        A file that nobody asked for replaces none, and is no reason to fail.
        """
        beside = self.path.with_name(f"{name}.csv")
        if path is not None:
            _write_rows(read(), path)
        elif beside.exists():
            notice(f"Kept {beside} as it was. To replace it, name it with --{name}.")
        elif not is_stream(self.path):
            try:
                _write_rows(read(), beside)
            except InputError as error:
                notice(f"Wrote no {beside.name}. {error}")

    def _held_out(self, rows: pd.DataFrame, share: float) -> np.ndarray:
        if self.split == "random":
            return np.random.default_rng(self.binarizing["seed"]).random(len(rows)) < share
        if "timestamp" not in rows or rows["timestamp"].isna().any():
            raise InputError("--split time needs a time in every row.")
        return (rows["timestamp"] > rows["timestamp"].quantile(1 - share)).to_numpy()

    def _path_of(self, part: str) -> Path:
        is_packed = self.path.suffix in (".gz", ".bz2", ".xz")
        ending = "".join(self.path.suffixes[-2 if is_packed else -1 :])
        return self.path.with_name(f"{self.path.name.removesuffix(ending)}.{part}{ending}")

    def _write_training(self, rows: pd.DataFrame, path: Path, like_at: float | None) -> None:
        if self.dither is None:
            _write_rows(rows, path)
            return
        if "winner" not in rows:
            settings = dict(self.binarizing)
            if settings["like_at"] is None:
                settings["like_at"] = like_at
            bits = obr.binarize(rows, **settings)
        elif isinstance(self.dither, obr.dithers.Pairwise):
            bits = obr.Comparisons.from_pairs(rows)
        else:
            raise InputError("Pairs hold no rating to dither. Use --dither pairwise.")
        bits.save(path)
        notice(f"Wrote {len(bits):,} comparisons to {path}.")


def converter(script: Callable[..., None]) -> click.Command:
    """Make a command of `script`, which gets the shared options as its argument `output`."""

    @functools.wraps(script)
    def run(**options: Any) -> None:
        output = Output(**{field.name: options.pop(field.name) for field in fields(Output)})
        _check_files(output, options)
        script(output=output, **options)

    command = click.command(context_settings={"help_option_names": ["-h", "--help"]})
    # Outermost, since making the dither from its flags can fail too.
    return command(plain_errors()(with_options(run, _OPTIONS)))


def _check_files(output: Output, options: dict[str, Any]) -> None:
    files = output.files()
    files += [
        (path, "a table") for name in ("titles", "items", "users") if (path := options.get(name))
    ]
    sources = options.get("sources") or [options["source"]]
    for path, kind in files:
        check_no_input(path, *(source for source in sources if Path(source).is_file()))
        check_file(path, kind)


def file_in(source: Path, name: str) -> Path:
    """The file `name` in a folder or zip; any other source is taken to be that file."""
    return source / name if source.is_dir() or source.suffix == ".zip" else source


def folder_of(source: Path) -> Path:
    """The folder or zip that holds a data set's other files."""
    return source if source.is_dir() or source.suffix == ".zip" else source.parent


def text_files(path: Path, *patterns: str) -> Iterator[Source]:
    """The file at `path`, or those in that folder or archive that fit a pattern, as UTF-8."""
    return (decoded(source, None, []) for source in open_parts(path, look_for=patterns))


def side_file(place: Path, pattern: str) -> Source:
    """The text file in a folder or archive whose name fits the pattern."""
    try:
        source = next(text_files(place, pattern))
    except InputError as error:
        raise InputError(f"Cannot read {pattern}. {error}") from None
    if not fits(source.name, pattern):
        raise InputError(f"{place}: found no {pattern}.")
    return source


def write_titles(titles: pd.Series, path: Path) -> None:
    _write_rows(titles.reset_index(), path)


def _write_rows(rows: pd.DataFrame, path: Path) -> None:
    if "rating" in rows and (rows["rating"] % 1 == 0).all() and rows["rating"].abs().max() < 2**53:
        rows = rows.astype({"rating": np.int64})
    write_table(rows, path)
    notice(f"Wrote {len(rows):,} rows to {path}.")
