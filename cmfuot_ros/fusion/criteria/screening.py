"""Safe screening: the entries of the whole grid that could enter the plan."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel


@kernel
def candidates(
    corner: Array,
    step: float,
    shape: tuple[int, int, int],
    lines: tuple[int, int],
    origins: Array,
    directions: Array,
    offsets: Array,
    lam: float,
    pull: float,
    extent: float,
) -> tuple[Array, Array, Array, Array]:
    """The entries whose slope -2 gᴴRg + λC + `offsets` may be negative.

    gᴴRg is at most ‖g‖² times R's largest eigenvalue, ‖g‖² at most K / (r - `extent`)², and C at
    least the chord that it spans. `pull` is 2 K times that eigenvalue. Only the grid's `lines`
    along z, from the first to before the second, are looked at. `corner` is the first centre.

    Returns:
        The cells' indices and centres; and for each entry its cell among these, and its ray.
    """
    depth, N = shape[2], len(origins)
    most = (lines[1] - lines[0]) * depth
    cells, points = np.empty(most, np.int64), np.empty((most, 3))
    rows, columns = np.empty(most * N, np.int64), np.empty(most * N, np.int64)
    reach, inside = np.empty(depth), np.empty((N, depth), np.bool_)
    found = count = 0
    for line in range(lines[0], lines[1]):
        x, y = corner[0] + step * (line // shape[1]), corner[1] + step * (line % shape[1])
        for k in range(depth):
            gap = np.sqrt(x * x + y * y + (corner[2] + step * k) ** 2) - extent
            reach[k] = pull / max(gap, 1e-3) ** 2
        hits = 0
        for n in range(N):
            dx, dy, bottom = x - origins[n, 0], y - origins[n, 1], corner[2] - origins[n, 2]
            flat, rise = dx * directions[n, 0] + dy * directions[n, 1], directions[n, 2]
            for k in range(depth):
                dz = bottom + step * k
                cosine = (flat + dz * rise) / (np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12)
                slack = reach[k] - offsets[n]
                inside[n, k] = (slack > 0) & (lam * lam * (2 - 2 * cosine - 1e-11) < slack * slack)
                hits += inside[n, k]
        for k in range(depth if hits else 0):
            before = count
            for n in range(N):
                if inside[n, k]:
                    rows[count], columns[count] = found, n
                    count += 1
            if count > before:
                cells[found] = line * depth + k
                points[found, 0], points[found, 1], points[found, 2] = x, y, corner[2] + step * k
                found += 1
    return cells[:found], points[:found], rows[:count], columns[:count]


@kernel
def angles(points: Array, rows: Array, columns: Array, origins: Array, directions: Array) -> Array:
    """The paper's cost: the angle between each entry's ray and the line of sight to its point."""
    costs = np.empty(len(rows))
    for w in range(len(rows)):
        m, n = rows[w], columns[w]
        along = square = 0.0
        for a in range(3):
            offset = points[m, a] - origins[n, a]
            along += offset * directions[n, a]
            square += offset * offset
        costs[w] = np.arccos(min(max(along / max(np.sqrt(square), 1e-12), -1.0), 1.0))
    return costs
