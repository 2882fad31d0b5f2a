"""Matrix completion without the recommender: test matrices, diagnostics, the paper's results."""

from onebitrec.synthetic.completing import complete
from onebitrec.synthetic.diagnostics import (
    Bound,
    Diagnosis,
    comparisons_needed,
    diagnose,
    error_bound,
    relative_error,
)
from onebitrec.synthetic.matrices import low_rank_matrix, observe, paper_dither
from onebitrec.synthetic.reproducing import reproduce

__all__ = [
    "Bound",
    "Diagnosis",
    "comparisons_needed",
    "complete",
    "diagnose",
    "error_bound",
    "low_rank_matrix",
    "observe",
    "paper_dither",
    "relative_error",
    "reproduce",
]
