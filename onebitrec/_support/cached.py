"""Values that are computed once, without a lock."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached(Generic[Value]):
    """As `functools.cached_property` from Python 3.12 on.

    Earlier ones hold a lock that all instances share, which makes threads wait for each other,
    and a forked child wait for ever.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.name] = self.compute(instance)
        return value


class Keeping:
    """For an immutable object from which several others need the same result."""

    def kept(self, key: Hashable, compute: Callable[[Any], Value]) -> Value:
        """`compute(self)`, worked out once for each key."""
        held: dict[Hashable, Value] = vars(self).setdefault("_kept", {})
        return held[key] if key in held else held.setdefault(key, compute(self))
