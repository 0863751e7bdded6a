"""Moving sources: the street scene, other traffic, a robot that turns, and a talker who walks.

All is simulated, and goes through the live pipeline with config/vehicle.yaml or the defaults.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.drives import Recording, recorded, score
from benchmarks.output import options, print_table
from benchmarks.walkers import walk
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.simulation import traffic
from cmfuot_ros.simulation.traffic import Traffic, Vehicle, street

_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)
ARRAYS = {
    "16 upright": traffic.ROOF,
    "ring of 8": 0.2 * np.column_stack([_TURNS.real, _TURNS.imag, np.zeros(8)]),
    "grid of 16": np.array(
        [(0, y, z) for y in np.linspace(-0.4, 0.4, 4) for z in np.linspace(-0.2, 0.2, 4)]
    ),
    "grid of 12": np.array([(0, y, z) for y in (-0.3, -0.1, 0.1, 0.3) for z in (-0.2, 0, 0.2)]),
    "ring of 6": 0.15 * np.array([(np.cos(a), np.sin(a), 0) for a in np.arange(6) * np.pi / 3]),
    "ReSpeaker": PRESETS["respeaker_usb"].positions,
}
Cases = dict[str, Callable[[], Recording]]


def _streets(seed: int, *cases: tuple[str, str, float, float | None]) -> Cases:
    def make(siren: str, array: str, speed: float, ahead: float | None, n: int) -> Recording:
        return recorded(street(siren, speed, ahead), ARRAYS[array], seed + n)

    return {
        f"{case[0]}, {case[1]}, {case[2]:g} m/s" + (f", {case[3]:g} m" if case[3] else ""): partial(
            make, *case, n
        )
        for n, case in enumerate(cases)
    }


_BOTH = ("16 upright", "ring of 8")
TUNED = _streets(
    0,
    *((siren, array, v, None) for siren in ("wail", "two-tone") for array in _BOTH for v in (0, 5)),
)
TUNED |= _streets(106, ("wail", "grid of 16", 5, None), ("two-tone", "grid of 16", 0, None))
HELD_OUT = _streets(
    400,
    ("yelp", "16 upright", 10, None),
    ("yelp", "ring of 8", 5, None),
    ("low two-tone", "16 upright", 0, 45),
    ("low two-tone", "ring of 8", 0, 75),
    ("yelp", "grid of 12", 5, None),
    ("low two-tone", "grid of 12", 0, None),
    ("wail", "ring of 6", 5, None),
    ("two-tone", "ring of 6", 0, 45),
)


def _fast_car() -> Recording:
    car = Vehicle("car", (25, 40), (0, -20), (1.8, 4.4, 1.5), "tyres", level_db=3)
    return recorded(Traffic((car, Vehicle("car", (18, 5))), length=4), traffic.ROOF, 200)


def _turning(array: str) -> Recording:
    """A flat array that turns is given the half of the world that it faces."""
    scene = Traffic(
        (
            Vehicle("truck", (8, 40), size=(2.1, 6.0, 2.6), sound="wail", level_db=6),
            Vehicle("car", (16, 14), sound="tyres"),
        ),
        length=2,
        turn=1.0,
    )
    return recorded(scene, ARRAYS[array], 201)


def _ambulance(start: tuple[float, float], velocity: tuple[float, float], siren: str) -> Vehicle:
    size = (6.0, 2.1, 2.6) if abs(velocity[0]) > abs(velocity[1]) else (2.1, 6.0, 2.6)
    return Vehicle("truck", start, velocity, size, siren, 6.0, hidden_until=2.0)


def _traffic(array: str, speed: float, *sirens: Vehicle) -> Recording:
    """The street's other three cars, with these sirens."""
    others = street(speed=speed).vehicles[1:]
    return recorded(Traffic((*sirens, *others), length=4, speed=speed), ARRAYS[array], 202)


def _mismatched(array: str) -> Recording:
    """The microphones are 2 mm and 1.5 dB off, and the sound's speed 1.5%."""
    rng, mics = np.random.default_rng(203), ARRAYS[array]
    heard = recorded(street("wail", 5), 1.015 * mics + rng.normal(0, 2e-3, mics.shape), 203)
    gains = 10 ** (rng.normal(0, 1.5, len(mics)) / 20)
    return replace(heard, mics=mics, sound=heard.sound * gains.astype(np.float32))


def _on_both(title: str, make: Callable[..., Recording], *arguments: object) -> Cases:
    return {f"{title}, {array}": partial(make, array, *arguments) for array in _BOTH}


OTHERS: Cases = {
    "a car at 20 m/s, 25 m ahead": _fast_car,
    **_on_both("turning at 1 rad/s", _turning),
    **_on_both("oncoming", _traffic, 5, _ambulance((88, 5), (-12, 0), "two-tone")),
    **_on_both("standing", _traffic, 0, _ambulance((40, 7), (0, 0), "wail")),
    **_on_both("15 m ahead", _traffic, 0, _ambulance((15, 26), (0, -10), "yelp")),
    **_on_both(
        "two sirens cross",
        _traffic,
        0,
        _ambulance((55, 35), (0, -12), "wail"),
        _ambulance((62, -12), (0, 12), "two-tone"),
    ),
    **_on_both("mismatched", _mismatched),
    **_streets(204, ("wail", "ReSpeaker", 0, None)),
}
WALKS: Cases = {
    f"{board}, {title}": partial(walk, board, *kind)
    for board in ("respeaker_usb", "uma16")
    for title, kind in {
        "a walker": (True, False, 0.0),
        "unseen": (False, False, 0.0),
        "past another talker": (True, True, 0.0),
        "the robot turns": (True, False, 1.0),
    }.items()
}


def main() -> None:
    quick = options(__doc__).quick
    heading = ["", "Hidden (%)", "Seen (%)", "Others (%)", "False", "Ids", "Error (°)", "Time (ms)"]
    tables = {
        "The street": TUNED,
        "Kept out of all tuning": HELD_OUT,
        "Other motion": OTHERS,
        "In a room": WALKS,
    }
    for title, cases in tables.items():
        chosen = list(cases.items())[: 1 if quick else None]
        print_table(title, heading, ([name, *score(make()).row()] for name, make in chosen))
    alone = (
        [name, *score(replace(make(), onsets=False)).row()] for name, make in [*TUNED.items()][:4]
    )
    print_table("From the covariance alone", heading, [] if quick else alone)


if __name__ == "__main__":
    main()
