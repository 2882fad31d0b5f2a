"""The draws of a Gibbs sweep: hidden values, and each user's or each item's vector."""

import math

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.linalg.kernels import kernel
from onebitrec.linalg.kernels.lanes import LANES, load, multiply_add, repeat, store, total

# Partners' vectors are gathered this many at a time, few enough to stay in the first-level cache.
_BATCH = 96


@kernel
def truncated_normal(lower: float, upper: float, random: np.random.Generator) -> float:
    """A standard normal draw between the bounds, by rejection (Robert, 1995).

    No distribution function is inverted, so it is exact however far out the interval lies.
    """
    side = 1.0
    if lower < -upper:
        side, lower, upper = -1.0, -upper, -lower
    if not lower < upper:
        return side * lower
    if lower < 0 and upper - lower > 2:
        while True:
            draw = random.standard_normal()
            if lower <= draw <= upper:
                return side * draw
    rate = 0.5 * (lower + math.sqrt(lower * lower + 4))
    if lower >= 0 and (upper - lower) * rate > 1.5:
        while True:
            draw = lower + random.standard_exponential() / rate
            if draw <= upper and (draw - rate) ** 2 <= 2 * random.standard_exponential():
                return side * draw
    peak = max(lower, 0.0)
    while True:
        draw = lower + (upper - lower) * random.random()
        if (draw - peak) * (draw + peak) <= 2 * random.standard_exponential():
            return side * draw


@kernel
def add_gram(batch: Array, count: int, gram: Array) -> None:
    """Add `batch[:count].T @ batch[:count]` to the upper triangle of `gram`, and a little more."""
    width = gram.shape[1]
    for row in range(0, width, 4):
        for at in range(row - row % LANES, width, LANES):
            first, second = load(gram, row, at), load(gram, row + 1, at)
            third, fourth = load(gram, row + 2, at), load(gram, row + 3, at)
            column = np.uint64(row)
            for entry in range(np.uint64(count)):
                lanes = load(batch, entry, at)
                first = multiply_add(repeat(batch, batch[entry, column]), lanes, first)
                second = multiply_add(
                    repeat(batch, batch[entry, column + np.uint64(1)]), lanes, second
                )
                third = multiply_add(
                    repeat(batch, batch[entry, column + np.uint64(2)]), lanes, third
                )
                fourth = multiply_add(
                    repeat(batch, batch[entry, column + np.uint64(3)]), lanes, fourth
                )
            store(gram, row, at, first)
            store(gram, row + 1, at, second)
            store(gram, row + 2, at, third)
            store(gram, row + 3, at, fourth)


@kernel
def solve_with_noise(system: Array, noise: Array, out: Array) -> None:
    """`out = P⁻¹ b + R⁻¹ noise`, where P = RᵀR: a draw from the normal with that precision.

    The upper triangle of `system[:-1]` is P and its last row is b. Both are overwritten.
    """
    width = system.shape[1]
    # Gaussian elimination, a whole row at a time. Entries under the diagonal are never read.
    for pivot in range(width):
        size = system[pivot, pivot] = max(system[pivot, pivot], 1e-12)
        inverse = np.float32(-1) / size
        out[pivot] = system[width, pivot] + math.sqrt(size) * noise[pivot]
        for row in range(pivot + 1, width + 1):
            last = row == width
            factor = repeat(
                system, inverse * (system[width, pivot] if last else system[pivot, row])
            )
            first = pivot if last else row
            for at in range(first - first % LANES, width, LANES):
                updated = multiply_add(factor, load(system, pivot, at), load(system, row, at))
                store(system, row, at, updated)
    for column in range(width - 1, -1, -1):
        value = out[column] = out[column] / system[column, column]
        for row in range(np.uint64(column)):
            out[row] -= system[row, np.uint64(column)] * value


@kernel
def draw_vectors(
    entries: tuple[Array, Array, Array, Array],
    vectors: tuple[Array, Array],
    prior: tuple[Array, Array],
    noise: float,
    fixed: int,
    squares: Array,
    random: np.random.Generator,
    start: int,
    stop: int,
) -> None:
    """Draw each cell's hidden value, own @ partner + noise, within its bounds; then the own row.

    Column `fixed` stays 1: it multiplies the partner's offset. `prior` is a precision matrix
    and, for each row, that precision times its prior mean. `squares` receives each row's sum of
    squared standardised noise.
    """
    starts, partner, lower, upper = entries
    own, partners = vectors
    precision, anchors = prior
    width = own.shape[1]
    batch = np.empty((_BATCH, width), dtype=np.float32)
    values = np.empty(_BATCH, dtype=np.float32)
    system = np.empty((width + 1, width), dtype=np.float32)
    jitter = np.empty(width, dtype=np.float32)
    zero, scale = repeat(own, 0), repeat(own, 1 / noise)
    for row in range(start, stop):
        for at in range(0, width, LANES):
            for line in range(width):
                store(system, line, at, load(precision, line, at))
            store(system, width, at, load(anchors, row, at))
        row_squares = 0.0
        for first in range(starts[row], starts[row + 1], _BATCH):
            count = min(_BATCH, starts[row + 1] - first)
            # Gather first and draw afterwards: the draws' branches would stall the loads.
            for slot in range(np.uint64(count)):
                sums = zero
                for at in range(0, width, LANES):
                    lanes = load(partners, partner[np.uint64(first) + slot], at)
                    lanes = multiply_add(scale, lanes, zero)
                    sums = multiply_add(lanes, load(own, row, at), sums)
                    store(batch, slot, at, lanes)
                values[slot] = total(sums)
            for slot in range(np.uint64(count)):
                entry, value = np.uint64(first) + slot, values[slot]
                low, high = lower[entry] / noise - value, upper[entry] / noise - value
                hidden = truncated_normal(low, high, random)
                row_squares += hidden * hidden
                values[slot] += hidden - batch[slot, fixed]
            for at in range(0, width, LANES):
                sums = load(system, width, at)
                for slot in range(np.uint64(count)):
                    sums = multiply_add(repeat(own, values[slot]), load(batch, slot, at), sums)
                store(system, width, at, sums)
            add_gram(batch, count, system)
        squares[row] = row_squares

        for line in range(width):
            system[line, fixed] = system[fixed, line] = 0
            jitter[line] = random.standard_normal()
        system[fixed, fixed], system[width, fixed], jitter[fixed] = 1, 1, 0
        solve_with_noise(system, jitter, own[row])


@kernel
def draw_linked_cells(
    cells: tuple[Array, Array, Array, Array, Array],
    links: tuple[Array, Array, Array, Array, Array],
    hidden: Array,
    noises: tuple[float, float],
    random: np.random.Generator,
    start: int,
    stop: int,
) -> float:
    """Redraw the slips of the links among cells `start:stop`, then those cells' hidden values.

    A link says that lower <= hidden[first] - hidden[second] + slip <= upper; a `second` of -1
    stands for zero. Each cell has its preference, its own bounds, and a list of its links in
    which a link that has it second is negated bitwise. Returns the sum of squared slips.
    """
    starts, own_links, preference, cell_lower, cell_upper = cells
    first, second, lower, upper, slips = links
    noise, slip_noise = noises
    squares = 0.0
    for at in range(starts[start], starts[stop]):
        link = own_links[at]
        if link >= 0:
            gap = hidden[first[link]] - (hidden[second[link]] if second[link] >= 0 else 0)
            low, high = (lower[link] - gap) / slip_noise, (upper[link] - gap) / slip_noise
            slips[link] = slip_noise * truncated_normal(low, high, random)
            squares += slips[link] ** 2
    for cell in range(start, stop):
        count = starts[cell + 1] - starts[cell]
        if not count:
            continue
        pull = 0.0
        for at in range(starts[cell], starts[cell + 1]):
            pull += slips[own_links[at]] if own_links[at] >= 0 else -slips[~own_links[at]]
        variance = 1 / (1 / noise**2 + count / slip_noise**2)
        move = variance * ((preference[cell] - hidden[cell]) / noise**2 + pull / slip_noise**2)
        deviation, centre = math.sqrt(variance), hidden[cell] + move
        low, high = (cell_lower[cell] - centre) / deviation, (cell_upper[cell] - centre) / deviation
        move += deviation * truncated_normal(low, high, random)
        hidden[cell] += move
        # What was compared stays as it was drawn, so the slips take up the move.
        for at in range(starts[cell], starts[cell + 1]):
            if own_links[at] >= 0:
                slips[own_links[at]] -= move
            else:
                slips[~own_links[at]] += move
    return squares
