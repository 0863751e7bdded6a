"""Where to look: samples along the rays, and a lattice over the rest of the volume.

Both are spaced by the array's resolution, not by the grid's step, so a finer grid costs little.
Coordinates are relative to the array's centre.
"""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel

_LONGEST = 0.15  # of the distance: samples of a ray that runs straight away from the array


@kernel
def chord(box: Array, origin: Array, direction: Array, margin: float) -> tuple[float, float]:
    """Where a half-line enters and leaves `box` (2, 3) grown by `margin`; near > far on a miss."""
    near, far = 0.0, np.inf
    for a in range(3):
        low, high = box[0, a] - margin - origin[a], box[1, a] + margin - origin[a]
        if abs(direction[a]) > 1e-12:
            low, high = low / direction[a], high / direction[a]
            near, far = max(near, min(low, high)), min(far, max(low, high))
        elif low > 0 or high < 0:
            return 1.0, 0.0
    return near, far


@kernel
def ray_samples(
    spans: Array, origins: Array, directions: Array, angle: float, radius: float, shortest: float
) -> Array:
    """(P, 2) rays and distances: points of each ray's `spans` (N, 2), about `angle` apart.

    That is as the array sees them, whose `radius` is given. No two are nearer than `shortest`.
    """
    pieces = []
    for n in range(len(origins)):
        o, d, far = origins[n], directions[n], spans[n, 1]
        t = max(spans[n, 0], 1e-3 * far)
        while t < far * (1 - 1e-9):
            x, y, z = o[0] + t * d[0], o[1] + t * d[1], o[2] + t * d[2]
            r = np.sqrt(x * x + y * y + z * z) + radius
            sine = np.sqrt(max(1 - ((x * d[0] + y * d[1] + z * d[2]) / (r - radius)) ** 2, 0.0))
            length = min(angle * r / ((sine if sine > 0 else 0.0) + radius / r), _LONGEST * r)
            length = min(max(length, shortest), far - t)
            pieces.append((float(n), t + 0.5 * length))
            t += length
    samples = np.empty((len(pieces), 2))
    for p in range(len(pieces)):
        samples[p, 0], samples[p, 1] = pieces[p]
    return samples


@kernel
def ray_spans(box: Array, origins: Array, directions: Array, widths: Array) -> Array:
    """(N, 2) where each ray, of these angular half `widths`, enters and leaves `box`."""
    spans = np.empty((len(origins), 2))
    for n in range(len(origins)):
        o, d = origins[n], directions[n]
        near, far = chord(box, o, d, 0.0)
        if near >= far:  # its axis misses, but part of a wide object may be inside
            reach = 0.0
            for a in range(3):
                reach += (0.5 * (box[0, a] + box[1, a]) - o[a]) ** 2
            near, far = chord(box, o, d, widths[n] * np.sqrt(reach))
        spans[n, 0], spans[n, 1] = (near, far) if near < far else (0.0, 0.0)
    return spans


@kernel
def lattice(
    box: Array, axes: Array, cone: float, angle: float, focus: float, nearest: float, finest: float
) -> tuple[Array, float]:
    """Points in `box`, `angle` apart in direction and `focus` apart in inverse range.

    Directions lie within `cone` radians of `axes[2]`. No point is nearer to the array's centre than
    `nearest`, or to the next in its direction than `finest`.

    Returns:
        The points (P, 3), and the solid angle that they cover.
    """
    found = []
    origin, d = np.zeros(3), np.empty(3)
    solid_angle = 0.0
    for ring in range(int(cone / angle + 1.5)):
        tilt = min(ring * angle, np.pi)
        sine, cosine = np.sin(tilt), np.cos(tilt)
        count = max(1, int(np.ceil(2 * np.pi * sine / angle)))
        turn, phase = np.exp(2j * np.pi / count), 1 + 0j
        for _ in range(count):
            phase *= turn
            for a in range(3):
                d[a] = sine * (phase.real * axes[0, a] + phase.imag * axes[1, a])
                d[a] += cosine * axes[2, a]
            near, far = chord(box, origin, d, 0.0)
            if near > far:  # a thin box can lie between two directions
                middle = 0.0
                for a in range(3):
                    middle += 0.5 * (box[0, a] + box[1, a]) * d[a]
                near, far = chord(box, origin, d, 0.5 * angle * abs(middle))
            near = max(near, nearest)
            if near > far:
                continue
            solid_angle += angle * angle
            r = max(0.5 * (near + far), 1 / (1 / far + 0.5 * focus))
            while r >= near:
                found.append((r * d[0], r * d[1], r * d[2]))
                following = min(1 / (1 / r + focus), r - finest)
                # The last point moves to the face if the face would be too far from any point.
                r = near if following < near < r and r + following > 2.2 * near else following
    points = np.empty((len(found), 3))
    for p in range(len(found)):
        points[p, 0], points[p, 1], points[p, 2] = found[p]
    return points, solid_angle


@kernel
def snap(points: Array, box: Array, step: float) -> Array:
    """The centre of the cell of `box` that is nearest to each point."""
    centres = np.empty_like(points)
    for a in range(3):
        last = np.floor((box[1, a] - box[0, a]) / step - 0.5)
        for p in range(len(points)):
            index = min(max(np.floor((points[p, a] - box[0, a]) / step), 0.0), last)
            centres[p, a] = box[0, a] + (index + 0.5) * step
    return centres
