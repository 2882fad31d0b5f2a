"""What the scripts in this folder share: their output options, the split and the writing."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

import onebitrec as obr
from onebitrec._support.checks import check_count
from onebitrec._support.notices import notice
from onebitrec.cli.options import with_options
from onebitrec.cli.output import check_no_input
from onebitrec.cli.program import plain_errors
from onebitrec.errors import InputError
from onebitrec.io.writing import FileKind, check_file, write_table

SOURCE = click.Path(path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_OPTIONS = (
    click.option("-o", "--output", "path", type=_FILE, required=True, help="A .csv or .parquet."),
    click.option(
        "--dither",
        type=click.Choice(list(obr.dithers.BY_NAME)),
        help="Write one-bit comparisons with this dither, in place of ratings.",
    ),
    click.option(
        "--per",
        type=click.Choice(["cell", "user", "item"]),
        default="cell",
        show_default=True,
        help="Whose mean the dither is centred on.",
    ),
    click.option("--sequences", type=click.IntRange(1), default=1, help="Bits for each rating."),
    click.option("--like-at", type=float, help="A rating of this or more is a like."),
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
    click.option("--seed", type=click.IntRange(0), default=0, help="For the split and the dither."),
)
titles_option = click.option("--titles", type=_FILE, help="Also write the items' titles here.")


@dataclass(frozen=True)
class Output:
    """Where and how to write a data set."""

    path: Path
    dither: str | None
    per: str
    sequences: int
    like_at: float | None
    test_share: float | None
    split: str
    seed: int

    def __post_init__(self) -> None:
        if self.dither is None and (self.per, self.sequences, self.like_at) != ("cell", 1, None):
            raise click.UsageError("--per, --sequences and --like-at need --dither.")
        if self.test_share is None and self.split != "random":
            raise click.UsageError("--split needs --test-share.")
        check_count("sequences", self.sequences)

    def files(self) -> list[tuple[Path, FileKind]]:
        """What `write` will write."""
        kind: FileKind = "a table" if self.dither is None else "comparisons"
        if self.test_share is None:
            return [(self.path, kind)]
        return [(self._path_of("train"), kind), (self._path_of("test"), "a table")]

    def write(self, rows: pd.DataFrame) -> None:
        """Write ratings or pairs. Test rows are never dithered: they are the truth to score by."""
        if self.test_share is None:
            self._write_training(rows, self.path)
            return
        # The split comes first, so that no test rating helps to centre a dither.
        held_out = self._held_out(rows, self.test_share)
        if held_out.all() or not held_out.any():
            raise InputError(f"--test-share {self.test_share:g} leaves one of the parts empty.")
        self._write_training(rows[~held_out], self._path_of("train"))
        _write_rows(rows[held_out], self._path_of("test"))

    def _held_out(self, rows: pd.DataFrame, share: float) -> np.ndarray:
        if self.split == "random":
            return np.random.default_rng(self.seed).random(len(rows)) < share
        if "timestamp" not in rows or rows["timestamp"].isna().any():
            raise InputError("--split time needs a time in every row.")
        return (rows["timestamp"] > rows["timestamp"].quantile(1 - share)).to_numpy()

    def _path_of(self, part: str) -> Path:
        is_packed = self.path.suffix in (".gz", ".bz2", ".xz")
        ending = "".join(self.path.suffixes[-2 if is_packed else -1 :])
        return self.path.with_name(f"{self.path.name.removesuffix(ending)}.{part}{ending}")

    def _write_training(self, rows: pd.DataFrame, path: Path) -> None:
        if self.dither is None:
            _write_rows(rows, path)
            return
        if "winner" not in rows:
            dither = obr.dithers.by_name(self.dither, per=self.per)
            bits = obr.binarize(
                rows, dither, sequences=self.sequences, like_at=self.like_at, seed=self.seed
            )
        elif self.dither == "pairwise":
            bits = obr.Comparisons.from_pairs(rows)
        else:
            raise InputError("Pairs hold no rating to dither. Use --dither pairwise.")
        bits.save(path)
        notice(f"Wrote {len(bits):,} comparisons to {path}.")


def converter(script: Callable[..., None]) -> click.Command:
    """Make a command of `script`, which gets the shared options as its argument `output`."""

    @functools.wraps(script)
    def run(**options: Any) -> None:
        with plain_errors():
            output = Output(**{field.name: options.pop(field.name) for field in fields(Output)})
            _check_files(output, options)
            script(output=output, **options)

    command = click.command(context_settings={"help_option_names": ["-h", "--help"]})
    return command(with_options(run, _OPTIONS))


def _check_files(output: Output, options: dict[str, Any]) -> None:
    files = output.files()
    if titles := options.get("titles"):
        files.append((titles, "a table"))
    sources = options.get("sources") or [options["source"]]
    for path, kind in files:
        check_no_input(path, *(source for source in sources if Path(source).is_file()))
        check_file(path, kind)


def file_in(source: Path, name: str) -> Path:
    """The file `name` in a folder or zip; any other source is taken to be that file."""
    return source / name if source.is_dir() or source.suffix == ".zip" else source


def write_titles(titles: pd.Series, path: Path) -> None:
    _write_rows(titles.reset_index(), path)


def _write_rows(rows: pd.DataFrame, path: Path) -> None:
    if "rating" in rows and (rows["rating"] % 1 == 0).all() and rows["rating"].abs().max() < 2**53:
        rows = rows.astype({"rating": np.int64})
    write_table(rows, path)
    notice(f"Wrote {len(rows):,} rows to {path}.")
