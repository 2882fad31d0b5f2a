"""All that a solver's priors may depend on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.solvers.implicit_factors import ImplicitFactors


@dataclass(frozen=True, eq=False)
class SideInformation:
    implicit: ImplicitFactors
    described: tuple[Array, Array] | None = None
    """The users' and the items' `feature_factors`."""

    @cached_property
    def designs(self) -> tuple[Array, Array]:
        """What the users' and the items' vectors are regressed on."""
        own = self.implicit.users, self.implicit.items
        if self.described is None:
            return own
        users, items = map(np.hstack, zip(own, self.described, strict=True))
        return users, items

    @property
    def informs(self) -> tuple[bool, bool]:
        """Whether each design holds more than counts."""
        users, items = (design.shape[1] > 1 for design in self.designs)
        return users, items
