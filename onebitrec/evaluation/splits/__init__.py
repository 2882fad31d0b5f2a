"""Ways to set rows aside for testing, and the folds that they make."""

from onebitrec.evaluation.splits.schemes import (
    ByTime,
    HeldOutItems,
    KFold,
    LeaveLastOut,
    NewItems,
    NewUsers,
    Random,
    Replay,
    Split,
)

__all__ = [
    "ByTime",
    "HeldOutItems",
    "KFold",
    "LeaveLastOut",
    "NewItems",
    "NewUsers",
    "Random",
    "Replay",
    "Split",
]
