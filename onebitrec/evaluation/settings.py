"""The evaluation's fixed numbers. None is tuned on data, and `evaluate` states most."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    resamples: int = 200
    """Bootstrap resamples of the users, which give a standard error to within about 5%."""
    calibration_bins: int = 10
    co_like_damping: int = 10
    """Likes added to each item's count, or two items with one fan in common would be identical."""
    lists_for_likeness: int = 2000
    """Cap on the lists whose likeness is measured, since each costs a sparse product."""
    popular_share: float = 0.2
    """The share of the items, the most rated first, that counts as popular."""
    probe_top: int = 3
    """The probe's user dislikes one of this many first items."""
    probe_neighbours: int = 10
    most_rises: float = 0.5
    """A model that ignores a dislike lifts its neighbours by chance in at most this share."""
    many_unknown_users: float = 0.25
    """From this share of the test rows on, unknown users decide more than the models do."""
    active_ratings: int = 20
    """A simulation draws its users from those with this many ratings."""
    active_users: int = 100
    """Where fewer users have that many, it draws from this many of the most active."""
    few_items: int = 300
    """With fewer items, simulated lists of ten would soon have shown everything to everyone."""


SETTINGS = Settings()
