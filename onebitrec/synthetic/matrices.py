"""The paper's test matrices, their noise and their dithers."""

from typing import Any

import numpy as np

from onebitrec import dithers
from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_count, check_number
from onebitrec.errors import InputError

# With these, one seed gives a matrix and its observation independent draws.
_MATRIX_STREAM, _OBSERVING_STREAM = 0x5A01, 0x5A02


def checked_shape(shape: Any, rank: int) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (rows, columns), not {shape!r}.")
    for size in shape:
        check_count("Each side of shape", size)
    check_count("rank", rank)
    if rank > min(shape):
        raise InputError(f"A {shape[0]} × {shape[1]} matrix cannot have rank {rank}.")
    return int(shape[0]), int(shape[1])


def checked_matrix(name: str, matrix: Any, *, gaps: bool = False) -> Array:
    """`matrix` as floats. With `gaps`, NaN marks a missing cell."""
    try:
        array = np.asarray(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a 2-D array of numbers.") from None
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be a 2-D array of numbers, not of shape {array.shape}.")
    if np.isinf(array).any() or not (gaps or np.isfinite(array).all()):
        raise InputError(f"{name} holds {'infinite' if gaps else 'NaN or infinite'} values.")
    return array


def low_rank_matrix(
    shape: tuple[int, int] = (500, 500),
    *,
    rank: int = 10,
    factors: str = "gaussian",
    seed: int | None = 0,
) -> Array:
    """Draw a random matrix of low rank, as the product of two factors.

    Parameters
    ----------
    shape
        The numbers of rows and columns.
    rank
        The rank, which is at most the shorter side.
    factors
        The distribution of the factors' entries: `"gaussian"` for N(0, 1), or `"uniform"` for U(0,
        1).
    seed
        The seed of the draw. None draws afresh.

    Returns
    -------
    ndarray
        The dense matrix.

    Examples
    --------
    >>> int(np.linalg.matrix_rank(obr.synthetic.low_rank_matrix((30, 20), rank=3)))
    3
    """
    rows, columns = checked_shape(shape, rank)
    check_choice("factors", factors, ("gaussian", "uniform"))
    random = _generator(seed, _MATRIX_STREAM)
    draw: Any = random.standard_normal if factors == "gaussian" else random.random
    return draw((rows, rank)) @ draw((rank, columns))


def observe(
    matrix: Any,
    *,
    share: float = 0.5,
    noise: float = 0.0,
    distribution: str = "gaussian",
    seed: int | None = 0,
) -> Array:
    """Hide some of a matrix's cells at random, and add noise to the others.

    Parameters
    ----------
    matrix
        A 2-D array of finite numbers.
    share
        The share of the cells to keep, above 0 and at most 1.
    noise
        The standard deviation of Gaussian noise, or the mean of Poisson noise, which is not
        centred.
    distribution
        The kind of noise: `"gaussian"` or `"poisson"`.
    seed
        The seed of the draws. None draws afresh.

    Returns
    -------
    ndarray
        A copy of the matrix, with NaN in the hidden cells.

    Examples
    --------
    >>> int(np.isnan(obr.synthetic.observe(np.ones((10, 10)), share=0.3)).sum())
    70
    """
    matrix = checked_matrix("matrix", matrix)
    check_number("share", share, above=0, at_most=1)
    check_number("noise", noise, at_least=0)
    check_choice("distribution", distribution, ("gaussian", "poisson"))
    random = _generator(seed, _OBSERVING_STREAM)
    seen = random.permutation(matrix.size).reshape(matrix.shape) < round(share * matrix.size)
    if distribution == "poisson":
        return np.where(seen, matrix + random.poisson(noise, matrix.shape), np.nan)
    return np.where(seen, matrix + random.normal(0, noise, matrix.shape), np.nan)


def paper_dither(observed: Any, kind: str = "gaussian", *, levels: int = 10) -> dithers.Dither:
    """Make the paper's dither, which is centred on zero and scaled by the largest magnitude seen.

    Parameters
    ----------
    observed
        A 2-D array, with NaN in its missing cells.
    kind
        `"gaussian"` has a third of that magnitude as its standard deviation. `"uniform"` and
        `"discrete"` span it on either side of zero.
    levels
        The even number of levels of the discrete dither.

    Returns
    -------
    Dither
        The dither, for `binarize`.

    Examples
    --------
    >>> obr.synthetic.paper_dither(np.array([[1.0, np.nan], [-6.0, 2.0]]))
    Gaussian(per='cell', centre=0.0, spread=2.0)
    """
    check_choice("kind", kind, ("gaussian", "uniform", "discrete"))
    peak = float(np.abs(np.nan_to_num(checked_matrix("observed", observed, gaps=True))).max())
    if not peak:
        raise InputError("observed has no value other than zero, so no range for a dither.")
    if kind == "gaussian":
        return dithers.Gaussian(centre=0.0, spread=peak / 3)
    if kind == "uniform":
        return dithers.Uniform(centre=0.0, spread=peak)
    return dithers.Discrete(centre=0.0, spread=peak, levels=levels)


def _generator(seed: int | None, stream: int) -> np.random.Generator:
    check_count("seed", seed, at_least=0, optional=True)
    return np.random.default_rng(None if seed is None else [seed, stream])
