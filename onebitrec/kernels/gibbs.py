"""The draws of a Gibbs sweep: hidden values, and each user's or each item's vector."""

import math

import numpy as np
from numpy import uint32, uint64

from onebitrec._support.arrays import Array
from onebitrec.kernels import kernel, vector_kernel

# Partners' vectors are gathered this many at a time, few enough to stay in the first-level cache.
_BATCH = 96
# A batch is padded with zeros to a multiple of this, which spares its loops a scalar tail.
_PADDING = 8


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


@vector_kernel
def add_gram(batch: Array, count: int, gram: Array) -> None:
    """Add `batch[:, :count]` times its transpose to the upper triangle of `gram`, and a bit more.

    It works in tiles of two by four, whose sums stay in registers.
    """
    for row in range(0, len(batch), 2):
        i, j = uint64(row), uint64(row + 1)
        for column in range(row - row % 4, len(batch), 4):
            a, b, c, d = uint64(column), uint64(column + 1), uint64(column + 2), uint64(column + 3)
            ia, ib, ic, id_ = gram[i, a], gram[i, b], gram[i, c], gram[i, d]
            ja, jb, jc, jd = gram[j, a], gram[j, b], gram[j, c], gram[j, d]
            for k in range(uint64(count)):
                x, y = batch[i, k], batch[j, k]
                ia, ja = ia + x * batch[a, k], ja + y * batch[a, k]
                ib, jb = ib + x * batch[b, k], jb + y * batch[b, k]
                ic, jc = ic + x * batch[c, k], jc + y * batch[c, k]
                id_, jd = id_ + x * batch[d, k], jd + y * batch[d, k]
            gram[i, a], gram[i, b], gram[i, c], gram[i, d] = ia, ib, ic, id_
            gram[j, a], gram[j, b], gram[j, c], gram[j, d] = ja, jb, jc, jd


@kernel
def solve_with_noise(system: Array, noise: Array, out: Array) -> None:
    """`out = P⁻¹ b + R⁻¹ noise`, where P = RᵀR: a draw from the normal with that precision.

    The upper triangle of `system[:-1]` is P and its last row is b. Both are overwritten.
    """
    width = system.shape[1]
    line = np.empty(width, np.float32)
    # Gaussian elimination, a whole row at a time. Entries under the diagonal are never read.
    for pivot in range(width):
        size = system[pivot, pivot] = max(system[pivot, pivot], 1e-12)
        inverse = np.float32(-1 / size)
        out[pivot] = system[width, pivot] + math.sqrt(size) * noise[pivot]
        for k in range(uint64(width)):
            line[k] = system[pivot, k]
        for row in range(uint64(pivot + 1), uint64(width + 1)):
            factor = inverse * (system[row, pivot] if row == width else line[row])
            for k in range(uint64(width)):
                system[row, k] += factor * line[k]
    for column in range(width - 1, -1, -1):
        value = out[column] = out[column] / system[column, column]
        for row in range(uint64(column)):
            out[row] -= system[row, uint64(column)] * value


@vector_kernel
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
    """Draw each cell's hidden value, vector @ partner + noise, within its bounds; then the vector.

    Column `fixed` stays 1: it multiplies the partner's offset. `prior` is a precision matrix
    and, for each row, that precision times its prior mean. `squares` receives each row's sum of
    squared standardised noise.
    """
    starts, partner, lower, upper = entries
    drawn, partners = vectors
    precision, anchors = prior
    width = drawn.shape[1]
    batch = np.empty((width, _BATCH), dtype=np.float32)
    values = np.empty(_BATCH, dtype=np.float32)
    system = np.empty((width + 1, width), dtype=np.float32)
    jitter = np.empty(width, dtype=np.float32)
    scale, factors = np.float32(1 / noise), range(uint64(width))
    for row in range(uint64(start), uint64(stop)):
        for line in factors:
            for k in factors:
                system[line, k] = precision[line, k]
            system[width, line] = anchors[row, line]
        row_squares, end = 0.0, starts[row + uint64(1)]
        for first in range(starts[row], end, _BATCH):
            count = min(_BATCH, end - first)
            padded = uint64(count + -count % _PADDING)
            # Gather first and draw afterwards: the draws' branches would stall the loads.
            for slot in range(uint64(count)):
                other = uint32(partner[uint64(first) + slot])
                for k in factors:
                    batch[k, slot] = scale * partners[other, k]
            batch[:, count:padded], values[:] = 0, 0
            for k in factors:
                weight = drawn[row, k]
                for slot in range(padded):
                    values[slot] += weight * batch[k, slot]
            for slot in range(uint64(count)):
                entry, value = uint64(first) + slot, values[slot]
                low, high = lower[entry] / noise - value, upper[entry] / noise - value
                hidden = truncated_normal(low, high, random)
                row_squares += hidden * hidden
                values[slot] += hidden - batch[fixed, slot]
            for k in factors:
                total = system[width, k]
                for slot in range(padded):
                    total += values[slot] * batch[k, slot]
                system[width, k] = total
            add_gram(batch, padded, system)
        squares[row] = row_squares

        for line in factors:
            system[line, fixed] = system[fixed, line] = 0
            jitter[line] = random.standard_normal()
        system[fixed, fixed], system[width, fixed], jitter[fixed] = 1, 1, 0
        solve_with_noise(system, jitter, drawn[row])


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
    starts, cell_links, preference, cell_lower, cell_upper = cells
    first, second, lower, upper, slips = links
    noise, slip_noise = noises
    squares = 0.0
    for at in range(starts[start], starts[stop]):
        link = cell_links[at]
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
            pull += slips[cell_links[at]] if cell_links[at] >= 0 else -slips[~cell_links[at]]
        variance = 1 / (1 / noise**2 + count / slip_noise**2)
        move = variance * ((preference[cell] - hidden[cell]) / noise**2 + pull / slip_noise**2)
        deviation, centre = math.sqrt(variance), hidden[cell] + move
        low, high = (cell_lower[cell] - centre) / deviation, (cell_upper[cell] - centre) / deviation
        move += deviation * truncated_normal(low, high, random)
        hidden[cell] += move
        # What was compared stays as it was drawn, so the slips take up the move.
        for at in range(starts[cell], starts[cell + 1]):
            if cell_links[at] >= 0:
                slips[cell_links[at]] -= move
            else:
                slips[~cell_links[at]] += move
    return squares
