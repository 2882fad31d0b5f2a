"""The signals: each says in its own way which items a user would try next.

To add one, write a subclass of `base.Signal` in a file of its own, and add it to this table.
"""

from onebitrec.signals.base import Signal
from onebitrec.signals.content import Content
from onebitrec.signals.fade import Fade
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.next_items import NextItems
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.rarity import Rarity
from onebitrec.signals.residuals import Residuals
from onebitrec.signals.sequence import Sequence
from onebitrec.signals.showings import Showings
from onebitrec.signals.svd import SVD
from onebitrec.signals.transitions import Transitions
from onebitrec.signals.trend import Trend

SIGNALS: list[type[Signal]] = [
    SVD,
    Transitions,
    Popularity,
    ItemKNN,
    NextItems,
    Trend,
    Rarity,
    Sequence,
    Content,
    Showings,
    Residuals,
    Fade,
]
"""They are fitted in this order, and each may use those before it."""
