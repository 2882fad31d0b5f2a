"""The one way in: from what users give to the typed arrays of `onebitrec.data`."""

from onebitrec.io.conversion.feedback import Encoding, Skips, Views, check_suits, to_feedback

__all__ = ["Encoding", "Skips", "Views", "check_suits", "to_feedback"]
