"""From the course that is heard to the present: whose it may be, and where its source is by now."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.ranging import OBSERVED, array_range_error
from cmfuot_ros.fusion.hearing import Ear
from cmfuot_ros.fusion.motion.courses import Course, Movement, across
from cmfuot_ros.fusion.motion.movers import Slices
from cmfuot_ros.fusion.refinement.sounds import Sound
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import Sightlines

_AIM = np.radians(2)  # how well a camera and an array agree on a direction
# A box and its sound turn alike, but for Doppler and the sound's place in it: up to this share of
# their rate, and this much more (rad/s).
_PARALLAX, _DRIFT = 0.15, np.radians(0.7)
_TAILS = 4.0  # of Student's t
_WALKING, _SPEED = 1.0, 12.0  # m/s: how fast people and traffic cross a line of sight
_RANGES = np.linspace(0.02, 0.98, 25)  # shares of the way through the volume
_WIDE, _LOW = 15.0, 0.5  # a street's volume: its reach (m), and its height as a share of that
_LEVEL = np.cos(np.radians(5))
_GLINT = np.radians(3)  # the most that the ground's reflection pulls a sound up or down, unresolved
# As for still sounds: the phase error (rad) of real microphones and of echoes, and the share by
# which the speed of sound and reverberation stretch all paths.
_PHASE, _PULL, _STRETCH, _DIFFUSE_STRETCH = 0.02, 0.12, 0.015, 0.4


def is_street(aperture: Aperture) -> bool:
    """Whether the volume is too wide for a room, and as low as traffic is."""
    height = aperture.box[1, 2] - aperture.box[0, 2]
    return bool(aperture.reach > _WIDE and height < _LOW * aperture.reach)


def pointing(point: Array, lines: Sightlines) -> Array:
    """(N,) how far a point's direction lies outside each box; up to 1, it may be that object's."""
    unit = point / np.linalg.norm(point)
    reaches = np.where(lines.ranges > 0, lines.ranges, np.linalg.norm(point))
    sights = lines.origins + reaches[:, None] * lines.directions
    sights /= np.linalg.norm(sights, axis=1, keepdims=True) + 1e-12
    angles = np.arccos((sights @ unit).clip(-1, 1))
    return angles / (np.linalg.norm(lines.halves, axis=1) + 3 * _AIM)


def ray_odds(course: Course, lines: Sightlines, movement: Movement) -> Array:
    """(N,) from 0 to 1: how well each detection's motion fits. A parked car's fits no siren."""
    # A camera that stands aside sees another part of the velocity, from another distance.
    along = ((course.point - lines.origins) * lines.directions).sum(axis=1)
    along = np.where(lines.ranges > 0, lines.ranges, along).clip(0.1)
    reaches = np.linalg.norm(lines.origins + along[:, None] * lines.directions, axis=1)
    flat = np.eye(3) - lines.directions[:, :, None] * lines.directions[:, None]
    views = flat * (reaches / along)[:, None, None]
    rates, speed = views @ course.rate, np.linalg.norm(course.rate)
    unheard = (speed + _WALKING * course.nearness) * course.direction
    spreads = views @ (course.rate_spread + np.outer(unheard, unheard)) @ views.swapaxes(1, 2)
    errors = movement.ray_rates - rates
    fastest = np.linalg.norm([movement.ray_rates, rates], axis=2).max(axis=0)
    variances = movement.ray_rate_sigmas.clip(max=10) ** 2 + (_PARALLAX * fastest) ** 2 + _DRIFT**2
    spreads += variances[:, None, None] * np.eye(3)
    squares = (errors * np.linalg.solve(spreads, errors[..., None])[..., 0]).sum(axis=1)
    return (1 + squares / _TAILS) ** -_TAILS


def sound_at_stamp(
    slices: Slices, course: Course, margin: float, odds: Array, ear: Ear, movement: Movement
) -> Sound:
    """The sound as it would be heard if it took no time to come."""
    aperture, wavenumber, indirect = ear.space.aperture, slices.wavenumber, slices.indirect
    course = _towards_the_volume(course, aperture)
    shared = (_PHASE**2 + _PULL**2 * indirect) / wavenumber**2
    sigma = np.sqrt(len(aperture.mics) * max(slices.scatter, 1) / slices.weights.sum() + shared)
    smallness = 1 / (1 + (wavenumber * aperture.radius / 2) ** 2)
    stretch = _STRETCH + _DIFFUSE_STRETCH * np.sqrt(min(indirect, 1)) * smallness
    sound = Sound(course.point, float(sigma), wavenumber, margin, stretch=float(stretch))

    ranges, chances = _ranges(sound, course, odds, ear)
    velocities = ranges[:, None] * course.rate + across(course.direction) @ movement.velocity
    chances = chances * np.exp(-0.5 * (velocities**2).sum(axis=1) / _SPEED**2) + 1e-300
    chances /= chances.sum()
    lead = chances @ velocities / ear.speed
    blur = (velocities.T / ear.speed * chances) @ velocities / ear.speed - np.outer(lead, lead)
    blur += course.rate_spread * np.average(slices.times, weights=slices.weights) ** 2
    up = across(course.direction)[2]
    blur += min(abs(aperture.box[0, 2]) / (chances @ ranges), _GLINT) ** 2 * np.outer(up, up)

    direction = course.direction + lead
    # Near its own plane, a level array takes the least stretch of the paths for degrees of height.
    level = aperture.dimensions == 2 and abs(aperture.axes[0, 2]) > _LEVEL
    if level and is_street(aperture) and 1 - np.hypot(*course.direction[:2]) < 2 * stretch:
        direction[2] = 0
    direction /= np.linalg.norm(direction)
    distance = (1 - course.closing / course.nearness**2 / ear.speed) / course.nearness
    distance = float(np.clip(distance, 0.9 / course.nearness, 1.1 / course.nearness))
    return replace(sound, x=distance * direction, blur=blur * distance**2, course=course)


def _ranges(sound: Sound, course: Course, odds: Array, ear: Ear) -> tuple[Array, Array]:
    """The distances that a sound may have come, and their chances before its speed is weighed."""
    aperture, lines = ear.space.aperture, ear.space.lines
    if array_range_error(sound, aperture) < OBSERVED:
        return np.array([1 / course.nearness]), np.ones(1)
    # Its height is too vague to say where its line of sight leaves the volume.
    near, far = aperture.chord(np.zeros(3), course.direction * [1, 1, 0] + 1e-9)
    near, far = (near, far) if near < far else (0.0, 2 * aperture.reach)
    boxes = np.flatnonzero((lines.ranges > 0) & (pointing(course.point, lines) < 1))
    sights = lines.origins[boxes] + lines.ranges[boxes, None] * lines.directions[boxes]
    ranges = np.append(near + _RANGES * (far - near), np.linalg.norm(sights, axis=1))
    return ranges, np.append(np.full(len(_RANGES), 0.1 / len(_RANGES)), odds[boxes])


def _towards_the_volume(course: Course, aperture: Aperture) -> Course:
    """A flat array hears its two sides alike. Take the side where the volume is, if only one is."""
    normal = aperture.axes[0]
    if aperture.dimensions != 2 or course.direction @ normal >= 0:
        return course
    near, far = aperture.chord(np.zeros(3), course.direction)
    return course if near < far else course.turned(np.eye(3) - 2 * np.outer(normal, normal))
