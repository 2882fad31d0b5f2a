"""The most that a file may hold, so that a small one cannot take all memory or time.

The docstring of `onebitrec.io` lists these. Each is far above what the published data sets need.
"""

MAX_LINE_BYTES = 4 * 2**20
MAX_COLUMNS = 100_000
MAX_SHEET_ROWS = 2**20

# An archive may unpack to this many times its size, within the two bounds.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 128 * 2**20
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_LAYERS = 3

# A table of more cells than the first must have a byte for every so many of them.
ALWAYS_ALLOWED_CELLS = 20_000_000
MAX_CELLS_PER_BYTE = 20

MAX_PAIRS = 200_000_000
"""Pairs that rankings imply."""
MAX_RANKED = 50_000_000
"""Items in all of a PrefLib file's orders, once each order is repeated by its count."""
