"""The paper's solver: greedy coordinate descent with maximal improvement."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel

f32 = np.float32


@kernel
def descend(
    u: Array,
    norms: Array,
    columns: Array,
    slopes: Array,
    masses: Array,
    mu: float,
    noise: float,
    steps: int,
    floor: float,
    fraction: float,
) -> Array:
    """Greedy maximal-improvement coordinate descent over W entries of the plan.

    An entry is a cell and a column, and has a mass at each frequency. Each step gives the entry
    that gains most its best masses. Entries m and w have the second derivative
    2 ‖gₘ‖² ‖g_w‖² (|uₘᴴ u_w|² - noise), plus μ if they share a ray's column.

    Args:
        u, norms: from `unit_steering`.
        columns: (W,) each entry's ray; -1 is the unseen column, which has no μ term.
        slopes, masses: (F, W) the objective's gradient, and the plan. Both are updated.
        noise: 0 for the paper's objective, or 1/K to let white noise of any power fit for free.
        steps: the most steps to take.
        floor, fraction: stop at a gain below `floor`, or below `fraction` of the first.

    Returns:
        The entry of each step taken.
    """
    count = len(norms)
    curvatures, gains = np.empty(count), np.empty(count)
    for w in range(count):
        curvatures[w] = 2 * norms[w] ** 2 * (1 - noise) + (mu if columns[w] >= 0 else 0.0)
    re, im = np.empty(count, f32), np.empty(count, f32)
    taken = np.empty(steps, np.int64)
    for step in range(steps):
        gains[:] = 0
        for f in range(len(u)):
            for w in range(count):
                change = max(-slopes[f, w] / curvatures[w], -masses[f, w])
                gains[w] -= change * (slopes[f, w] + 0.5 * curvatures[w] * change)
        m = 0
        for w in range(count):
            if gains[w] > gains[m]:
                m = w
        if count == 0 or not gains[m] > floor:
            return taken[:step]
        if step == 0:
            floor = max(floor, fraction * gains[m])
        taken[step] = m
        shared = mu if columns[m] >= 0 else 0.0
        for f in range(len(u)):
            change = max(-slopes[f, m] / curvatures[m], -masses[f, m])
            if change == 0:
                continue
            masses[f, m] += change
            re[:], im[:] = 0, 0
            for k in range(u.shape[2]):
                ur, ui = u[f, 0, k], u[f, 1, k]
                a, b = ur[m], ui[m]
                for w in range(count):
                    re[w] += a * ur[w] + b * ui[w]
                    im[w] += a * ui[w] - b * ur[w]
            norm, column = norms[m], columns[m]
            for w in range(count):
                overlap = 2 * norm * norms[w] * (re[w] * re[w] + im[w] * im[w] - noise)
                slopes[f, w] += change * (overlap + (shared if columns[w] == column else 0.0))
    return taken
