"""From what users give to the typed arrays of `onebitrec.data`."""

from onebitrec.io.conversion.door import to_interactions
from onebitrec.io.conversion.encoding import Encoding, check_suits
from onebitrec.io.conversion.events import MixedLog

__all__ = ["Encoding", "MixedLog", "check_suits", "to_interactions"]
