"""Small problems, and their inequalities as dense matrices built without the package."""

import numpy as np
import pandas as pd

from onebitrec import Comparisons
from onebitrec.linalg.problem import Problem

SHAPE = (12, 9)


def comparison_table(*, shape=SHAPE, sequences=1, pairs=0, noise=0.0, seed=0):
    """Dithered signs of a matrix of rank 2, on most cells, and `pairs` choices between items."""
    random = np.random.default_rng(seed)
    truth = random.normal(size=(shape[0], 2)) @ random.normal(size=(2, shape[1]))
    truth += noise * random.normal(size=shape)
    user, item = (np.repeat(index, sequences) for index in np.nonzero(random.random(shape) < 0.8))
    threshold = random.normal(0, 1.5, len(user))
    table = pd.DataFrame({"user": user, "item": item, "threshold": threshold})
    table["sign"] = np.where(truth[user, item] >= threshold, 1, -1)
    table["sequence"] = np.arange(len(user)) % sequences
    if not pairs:
        return table
    user, item = random.integers(shape, size=(pairs, 2)).T
    versus = (item + random.integers(1, shape[1], pairs)) % shape[1]
    sign = np.where(truth[user, item] >= truth[user, versus], 1, -1)
    choices = {"user": user, "item": item, "threshold": 0.0, "sign": sign, "versus": versus}
    table = pd.concat([table, pd.DataFrame(choices)], ignore_index=True)
    return table.astype({"versus": "Int64", "sequence": "Int64"})


def dense_system(table):
    """The paper's B and t, in B vec(X) >= t."""
    rows = np.zeros((len(table), *SHAPE))
    for number, row in enumerate(table.itertuples()):
        rows[number, row.user, row.item] = row.sign
        if pd.notna(getattr(row, "versus", None)):
            rows[number, row.user, row.versus] = -row.sign
    return rows.reshape(len(table), -1), (table["sign"] * table["threshold"]).to_numpy(float)


def problem_of(table, *, collapse=False):
    comparisons = Comparisons.from_frame(table)
    shape = len(comparisons.feedback.users), len(comparisons.feedback.items)
    return Problem(comparisons.feedback.rows, shape, None, None, collapse=collapse)


def completion_of(solver, table, seed=0):
    problem = problem_of(table, collapse=True)
    return solver._solve(problem, np.random.default_rng(seed), lambda stage: None)


def solved(solver, table, seed=0):
    completion = completion_of(solver, table, seed)
    shape = len(completion.users), len(completion.items)
    return completion.preference(*np.indices(shape).reshape(2, -1)).reshape(shape)


def shrunk(matrix, by):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left * np.maximum(values - by, 0) @ right


def dense_run(system, bounds, shrinkage, step, iterations, *, projected):
    """Each X from the first that is not zero, and the multipliers that gave it."""
    multipliers, matrices, history = np.zeros(len(bounds)), [], []
    while len(matrices) < iterations:
        matrix = shrunk((system.T @ multipliers).reshape(SHAPE), shrinkage)
        if matrices or matrix.any():
            matrices.append(matrix)
            history.append(multipliers)
        residual = bounds - system @ matrix.ravel()
        if projected:
            multipliers = np.maximum(multipliers + step * residual, 0)
        else:
            multipliers = multipliers + step * np.maximum(residual, 0)
    return matrices, history
