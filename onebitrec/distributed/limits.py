"""How long a cluster is waited for, and how work is cut up. They bound costs, and are not tuned."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    seconds_to_connect: float = 5
    seconds_for_a_worker: float = 60
    seconds_for_a_replacement: float = 10
    """Dask replaces a crashed worker within seconds. Without it, the others may lack the memory."""
    attempts: int = 4

    rows_per_file: int = 2_000_000
    """For the pieces in which Parquet files are read, and for the files of lists."""
    rows_per_part: int = 50_000_000
    """Beyond this a worker gets several parts, which bounds the memory for preparing one."""
    rows_per_block: int = 1_000_000
    fewest_blocks: int = 256
    """Parts are made of whole blocks, so small data needs enough of them to be shared evenly."""

    distinct_ratings: int = 2000
    """Ratings with more levels than this are continuous, and only their two ends matter."""
    sampled_ratings: int = 100_000
    sampled_weights: int = 1_000_000
    """The usual weight of a view is found from this many, evenly spaced in their order of size."""


LIMITS = Limits()
