"""The solvers' tuned numbers, by the stage that they steer.

A loss is a negative log likelihood, in nats. "Noise" as a unit is the standard deviation of what
the offsets leave. Where a number has no note of how it was chosen, no measurement is on record.
docs/solvers.md describes the stages.
"""


class Validation:
    """How many cells are held out to tune, stop and calibrate."""

    FEWEST_CELLS = 60  # With fewer in all, none are held out.
    ENOUGH_CELLS = 1000  # Folds are added until they hold this many.
    MOST_CELLS = 30_000
    MOST_FOLDS = 5
    CLEAR_GAIN = 3.0  # Nats over all held-out cells. A smaller gain may be luck.
    LEAST_SHARE_TO_REFIT = 0.05  # Of the cells. Below it, only the offsets take them back in.
    UNVALIDATED_GAIN = 0.5  # The low-rank part's weight where nothing can be held out.
    UNVALIDATED_ITERATIONS = 8


class Search:
    """OB-SVT's choice of its settings, and of when to stop."""

    MOST_INTERVALS = 300_000  # Other settings are tried up to here, where a run takes milliseconds.
    # In full steps. On more thumbs than that, it ends as well as the usual one once refined, after
    # a quarter fewer iterations.
    LIGHT_SHRINKAGE = 4.1
    MOST_HALVINGS = 8  # Of a step that diverges.
    CELLS_TO_WIDEN = 64  # For each user and item. With fewer, more factors only fit noise.
    PROGRESS = 1e-4  # The share of the loss by which an iteration must lower it.
    RISE = 2e-3  # A loss this share above its best is overfitting, not resting.
    CLEAR_RISE = 15.0  # Nats above the best, over all held-out cells, that end a run at full rank.


class RadiusSearch:
    """The MLE's choice of its radius."""

    GROWTH, EARLY_GROWTH = 1.5, 2.0  # Factors from one radius to the next.
    LOW_RANK = 5  # Below this rank the radius is far too small, and the early factor applies.
    MOST_RADII = 25
    PATIENCE = 3  # Radii without a gain.
    CLEAR_LOSS = 5.0  # Nats above the best, over all held-out cells, at which the search ends.


class Calibrating:
    """The probit regression on held-out cells."""

    MOST_NEWTON_STEPS = 30
    TOLERANCE = 2.0  # Nats over all held-out cells that a further step must gain.
    MOST_GAIN = 4.0  # A factor on X, which very sparse held-out cells may leave without a limit.
    # The best of many iterates gains this many nats by luck alone, and only the rest of its gain is
    # kept. That is for each fold: cells that agree by chance vouch for each other in every one.
    LUCK = 1.5
    SURE = 20  # Evidence of this many times the luck is kept whole.
    SKEW_PRIOR, MOST_SKEW = 200, 0.2  # The precision of the skew's prior, and a limit on its size.


class OffsetFit:
    """The probit regression for the users' and the items' offsets."""

    FIRST_VARIANCE = 0.2  # An offset's prior variance at the start, in noise².
    FIRST_VARIANCE_COUNT = 5  # It counts as this many users or items, which steadies tiny data.
    WEIGHT_VARIANCE = 0.05  # The prior variance of a side factor's weight, in noise².
    MOST_SWEEPS = 20
    TOLERANCE = 0.02  # In noise. A sweep that moves the offsets less is the last.


class SideFactors:
    """The factors from who rated what, and from the catalogue and the profiles."""

    WIDTH, ROUGH_WIDTH = 32, 12  # Factors, and those of the rough fit that weighs the columns.
    SWEEPS = 3  # Subspace iterations for each SVD.
    LEAST_DECAY = 1.3  # The fourth singular value over the last. Cells picked at random give 1.
    # Lengths beside the implicit factors' 1: of the log count, and of features that predict all.
    COUNT_WEIGHT, OFFSET_WEIGHT, COMPONENT_WEIGHT = 0.3, 0.5, 2.5
    FAVOURED_SHARE = 0.6  # Of the features, for a scaling: unlike a regression, it cannot shrink.
    ROUGH_MARGIN = 2.0  # In noise.
    MOST_ENTRIES, LEAST_WIDTH = 8_000_000, 8  # Rows × factors, as a solver holds several copies.
    # Limits on the boost for users and for items. It grows with how many of them the factors are
    # learned from, falls with the ratings that each has, and is capped because it slows
    # convergence. Chosen on validation splits of the MovieLens sets and Polis.
    BOOSTS = ((3e-4, 80, 2), (2e-3, 400, 16))


class Refining:
    """The Newton steps after OB-SVT."""

    # Shares of a Newton step and of the last move. Users and items move at once, and a user's items
    # are more alike than all are. The momentum damps those who would still swing.
    STEP, MOMENTUM = 0.4, 0.4
    UNSHRINK = 2.5  # A factor on the first vectors' covariance, which shrinkage has lowered.
    RIDGE = 4.0  # In trusted vectors, for the regression on the side information.
    HALF_TRUSTED = 10.0  # The curvature, in noise⁻², at which a vector counts half for the prior.
    LEAST_VARIANCE = 1e-4  # In noise².
    TYPICALITIES = (0.15, 0.3, 0.45, 0.6, 0.8, 1.1)  # In noise. Held-out cells choose one.
    MOST_STEPS, PATIENCE = 12, 3
    PROGRESS, LARGE = 1.5e-3, 800_000  # With that many cells, a step must gain this share.


class Sampling:
    """The Gibbs sampler. Variances are in noise², and counts are a prior's weight in draws."""

    WINDOW = 10  # Sweeps in which factors drift so little that they can be averaged as they are.
    BURN_IN_SHARE = 0.1  # Of the draws.
    KEPT_RANK_FACTOR = 1.5  # The rank of the draws' mean over that of a draw.
    CELLS_FOR_WIDE = 40  # For each user and item. With fewer, more factors find nothing more.
    PRIOR_VARIANCE = 0.008  # The Wishart prior's guess for one coordinate.
    # Thumbs, unlike stars, put no upper bound on the vectors' size, and on a few of them the chain
    # would drift up the prior's heavy tail. So there the prior also counts some usual vectors.
    USUAL_COUNT, USUAL_OFFSET_VARIANCE, USUAL_FACTOR_VARIANCE = 3, 0.05, 0.015
    NOISE_PRIOR_COUNT, SLIP_PRIOR_COUNT = 5, 20
    # Hidden values move by about one slip at a time, so slips have a floor, in noise, and are
    # redrawn several times a sweep.
    LEAST_SLIP, SLIP_ROUNDS = 0.5, 3


class Finishing:
    """The users' prior, and the adjustments before and after any solver."""

    UNSHRINK = 1.4  # A factor on the fitted factors' covariance, which shrinkage has lowered.
    PRIOR_RIDGE = 1.0  # In trusted users, for the regression on their implicit factors.
    SAMPLED_CELLS = 50_000
    EVEN_BATTLES = 2  # Added to each item's for its strength: Laplace's win and loss.
    SMOOTHINGS = 2  # Steps of a strength halfway to its opponents', before a solver starts from it.
    FEWEST_VALUES = 30  # Whole ratings in the sample, to tell whether they are skewed.
    FEWEST_CELLS, MOST_SHIFT = 100, 0.45  # Cells at the like level to move it, and steps at most.
    UNKNOWN_PRIOR_CELLS = 50  # The weight of the prior on an unknown id's offset.
