"""All that a solver's priors may depend on."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.linalg.scaling import Scaling
from onebitrec.solvers.constants import SideFactors
from onebitrec.solvers.implicit_factors import FACTOR_VARIANCE, ImplicitFactors


@dataclass(frozen=True, eq=False)
class SideInformation:
    implicit: ImplicitFactors
    described: tuple[Array, Array] | None = None
    """The users' and the items' `feature_factors`."""

    @cached
    def designs(self) -> tuple[Array, Array]:
        """What the users' and the items' vectors are regressed on."""
        implicit = self.implicit.users, self.implicit.items
        if self.described is None:
            return implicit
        users, items = map(np.hstack, zip(implicit, self.described, strict=True))
        return users, items

    @property
    def informative(self) -> bool:
        """Whether a design holds more than counts."""
        return any(design.shape[1] > 1 for design in self.designs)

    def favoured(self, scaling: Scaling, which: int, boost: float) -> Scaling:
        """The users' (0) or the items' (1) `scaling`, enlarging what their design can explain."""
        design, implicit = self.designs[which], (self.implicit.users, self.implicit.items)[which]
        if design.shape[1] == 1:
            return scaling
        if design.shape == implicit.shape:
            return scaling.favouring(implicit, boost)
        design = np.hstack([implicit, SideFactors.FAVOURED_SHARE * design[:, implicit.shape[1] :]])
        # More columns must not change how much the implicit factors are favoured.
        return scaling.favouring(design, boost, FACTOR_VARIANCE)
