"""Reading the files that people have, and writing tables back."""

from onebitrec.io.catalogue import read_items, read_users
from onebitrec.io.cleaning import clean_ratings as clean_ratings
from onebitrec.io.loading import read_cells as read_cells
from onebitrec.io.loading import read_table as read_table
from onebitrec.io.loading import table_kind as table_kind
from onebitrec.io.movielens import fetch_movielens
from onebitrec.io.pairs import clean_pairs as clean_pairs
from onebitrec.io.pairs import pairs_from_rankings as pairs_from_rankings
from onebitrec.io.pairs import read_pairs
from onebitrec.io.ratings import read_ratings
from onebitrec.io.schema import RatingSchema as RatingSchema
from onebitrec.io.schema import Scale
from onebitrec.io.titles import read_titles
from onebitrec.io.views import read_views
from onebitrec.io.writing import spreadsheet_safe as spreadsheet_safe
from onebitrec.io.writing import terminal_safe as terminal_safe
from onebitrec.io.writing import write_table as write_table

__all__ = [
    "Scale",
    "fetch_movielens",
    "read_items",
    "read_pairs",
    "read_ratings",
    "read_titles",
    "read_users",
    "read_views",
]

Reading = RatingSchema
"""The name under which programs build the `reading=` of `read_ratings`."""
