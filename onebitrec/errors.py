"""The exceptions that onebitrec raises on purpose."""

import sys
from functools import cache

__all__ = ["DivergenceError", "InputError", "MissingExtraError", "NotFittedError", "UnknownIdError"]


class InputError(ValueError):
    """Data, a file or a setting cannot be used. The message names the cause."""


class UnknownIdError(InputError, KeyError):
    """A call names a user or an item that the model has never seen."""

    # KeyError would print the message in quotes.
    __str__ = Exception.__str__


class NotFittedError(InputError, AttributeError):
    """A model was used before `fit`. It is also caught as scikit-learn's NotFittedError."""

    def __new__(cls, *arguments: object) -> "NotFittedError":
        # Whoever catches theirs has imported it, so this need not.
        theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
        kind = _also(theirs) if theirs and cls is NotFittedError else cls
        return super().__new__(kind, *arguments)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return NotFittedError, self.args


class DivergenceError(InputError, ArithmeticError):
    """A solver's step is too large for the data."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message names its extra."""


@cache
def _also(theirs: type) -> type[NotFittedError]:
    return type("NotFittedError", (NotFittedError, theirs), {"__module__": __name__})
