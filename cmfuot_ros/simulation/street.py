"""An ambulance comes out from behind a house, and crosses before a car that waits."""

from functools import cache, lru_cache

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.simulation.playable import Actor, Playable
from cmfuot_ros.simulation.roads import MARKER_SHARE, render_road
from cmfuot_ros.simulation.traffic import ARRAY_POSE, RATE, ROOF, ROOF_FILE, Traffic, Vehicle
from cmfuot_ros.vision.camera import Camera

_LENGTH, _PAUSE = 10.0, 2.0  # of the loop, and the silence in which all go back to their starts (s)
_VEHICLES = {
    "ambulance": Vehicle("truck", (45, 50), (0, -12), (2.1, 6.0, 2.6), "two-tone", 6.0),
    "car": Vehicle("car", (15, -0.5), (2, 0), sound="tyres"),
    "parked 1": Vehicle("car", (22, 7.0)),
    "parked 2": Vehicle("car", (25, -6.0)),
}
_HOUSE = np.array([[30.0, 13.0, 0.0], [39.0, 45.0, 9.0]])
_CAMERA = Camera(960, 540, [750, 0, 479.5, 0, 750, 269.5, 0, 0, 1])
_MAST = 1.6  # m over the array, so that the camera sees over the car ahead
_POSE = Pose.look_at((0, 0, _MAST), (1, 0, _MAST))
_CONFIG = share_path("config/street.yaml")
_MOMENT = 3.3  # of the scene file, whose sources must stand nearly still (s)


def _actor(number: int, name: str) -> Actor:
    vehicle = _VEHICLES[name]
    turns = ((0.0, _LENGTH - _PAUSE),) if vehicle.sound else ()
    place = vehicle.source(0.0) - ARRAY_POSE.translation
    return Actor(name, place, f"marker_{number}", turns, (*vehicle.velocity, 0.0))


@cache
def _sound() -> Array:
    scene = Traffic(tuple(_VEHICLES.values()), _LENGTH - _PAUSE)
    heard = scene.sound(np.random.default_rng(0), ROOF)
    wind = Traffic((), _PAUSE).sound(np.random.default_rng(1), ROOF)
    return np.concatenate([heard, wind])


@lru_cache(maxsize=1)
def _image(time: float) -> Array:
    return render_road(_CAMERA, ARRAY_POSE @ _POSE, list(_VEHICLES.values()), _HOUSE, time)


_SIZES = (f"marker_{n}={MARKER_SHARE * v.size[2]:g}" for n, v in enumerate(_VEHICLES.values()))
SCENE = Playable(
    title="four simulated vehicles before a car's 16 microphones",
    actors=tuple(_actor(*vehicle) for vehicle in enumerate(_VEHICLES)),
    length=_LENGTH,
    rate=RATE,
    sound=_sound,
    camera=_CAMERA,
    pose=_POSE,
    image=_image,
    config=_CONFIG,
    parameters=_CONFIG.read_text("utf-8"),
    description=f"""\
# For `cmfuot locate`, which takes sources to stand still: so this is only a moment of the street.
audio: sound.wav
image: image.png
array:
  geometry: {ROOF_FILE.name}
band: [400, 5000]
camera:
  calibration: camera.yaml
  position: [0, 0, {_MAST}]
  look_at: [1, 0, {_MAST}]
  box_spread: 2  # a vehicle is larger than its marker
range:
  sizes: [{", ".join(_SIZES)}]
search:
  lower: [3, -60, -1.9]
  upper: [90, 60, 2.1]
  step: 0.25
""",
    files={ROOF_FILE.name: ROOF_FILE},
    excerpt=(_MOMENT - 0.1, _MOMENT + 0.1),
)
