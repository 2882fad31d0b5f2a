"""An import path that programs may use for `binarize`."""

from onebitrec.comparisons import binarize

__all__ = ["binarize"]
