"""Reading the files that people have, and writing tables back."""

from onebitrec.data.schema import RatingSchema as RatingSchema
from onebitrec.data.schema import Scale
from onebitrec.io.files.loading import read_cells as read_cells
from onebitrec.io.files.loading import read_table as read_table
from onebitrec.io.files.movielens import fetch_movielens
from onebitrec.io.readers.catalogue import read_items, read_users
from onebitrec.io.readers.events import read_events
from onebitrec.io.readers.pairs import clean_pairs as clean_pairs
from onebitrec.io.readers.pairs import read_pairs
from onebitrec.io.readers.ratings import clean_ratings as clean_ratings
from onebitrec.io.readers.ratings import read_ratings
from onebitrec.io.readers.shown import read_shown
from onebitrec.io.readers.titles import read_titles
from onebitrec.io.readers.views import read_views

__all__ = [
    "Scale",
    "fetch_movielens",
    "read_events",
    "read_items",
    "read_pairs",
    "read_ratings",
    "read_shown",
    "read_titles",
    "read_users",
    "read_views",
]
