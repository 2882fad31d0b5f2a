"""Convert any table of ratings, thumbs, pairs or rankings."""

from pathlib import Path
from typing import Any

import click
from conversion import SOURCE, Output, converter

from onebitrec.cli.options import PAIRS_OPTIONS, flag, reading_options
from onebitrec.io import read_pairs, read_ratings
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import PAIRS_FILES, RATINGS_FILES


@converter
@click.argument("source", type=SOURCE)
@click.option("--pairs", is_flag=True, help="It holds pairs or rankings, whatever its header says.")
@reading_options
def main(source: Path, pairs: bool, reading: dict[str, Any], output: Output) -> None:
    """Convert the table SOURCE, in any form that onebitrec reads."""
    if not pairs and "columns" not in reading:
        layout: dict[str, Any] = {name: reading.get(name) for name in ("separator", "encoding")}
        head = load_table(source, look_for=RATINGS_FILES + PAIRS_FILES, max_rows=5, **layout)
        pairs = head.kind == "pairs"
    if pairs and (unused := sorted(set(reading) - set(PAIRS_OPTIONS))):
        raise click.UsageError(f"{flag(unused[0])} is for ratings, and {source} holds pairs.")
    output.write((read_pairs if pairs else read_ratings)(source, **reading))


if __name__ == "__main__":
    main()
