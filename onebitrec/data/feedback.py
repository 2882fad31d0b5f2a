"""What holds for typed feedback as a whole: its repeats, and whether it can be learned from."""

from dataclasses import replace

import numpy as np

from onebitrec.data.repeats import kept_by_deduplication
from onebitrec.data.rows import Feedback, Kind, Rows


class HasFeedback:
    """The base of `Comparisons`, by which the layers below it know one."""

    feedback: Feedback
    """The typed rows, for the package's other parts. Their layout is not promised."""


def deduplicated(feedback: Feedback) -> Feedback:
    """Without the rows that later ones replace."""
    if feedback.part is None:
        return feedback
    stands = kept_by_deduplication(feedback.rows, feedback.part)
    rows = feedback.rows if stands.all() else feedback.rows.take(stands)
    return replace(feedback, rows=rows, part=None)


def lack_of_comparison(rows: Rows) -> str | None:
    """Why no solver could learn from `rows`, if none could."""
    signs = rows.sign
    if not signs.any():
        return "There is nothing to fit: no row holds an opinion."
    if (rows.kind == Kind.RATING).all() and not np.ptp(rows.threshold[signs > 0]):
        return (
            "Every rating is the same, and one value holds no comparison. Add ratings that "
            "differ, or give these as views= (--views)."
        )
    if rows.is_pair.any() or (signs.min() < 0 < signs.max()):
        return None
    if signs.max() > 0:
        return (
            "Every row is a like, and likes alone hold no comparison. Add dislikes, raise "
            "like_at, or for lists without chances give clicks or likes as views= (--views)."
        )
    return "Every row is a dislike, which holds no comparison. Add likes, or lower like_at."
