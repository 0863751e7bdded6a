"""The standard scene, to be played: four loudspeakers that carry markers."""

from functools import cache

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.playable import ARRAY_FRAME, Actor, Playable
from cmfuot_ros.simulation.sound import standard_sound
from cmfuot_ros.simulation.standard import GRID, MICS_FILE, SOURCES

RATE, _LENGTH = 48000, 2.0

_PARAMETERS = f"""\
# For `cmfuot replay`, and for the nodes while the bag plays.
/**:
  ros__parameters:
    array:
      geometry: mics.csv  # relative to this file
      frame: {ARRAY_FRAME}
    band: [2000.0, 6000.0]
    camera:
      box_spread: 0.0  # each loudspeaker sounds from the centre of its marker
    detector:
      backend: aruco
    search:
      frame: map
      lower: {GRID.lower.tolist()}
      upper: {GRID.upper.tolist()}
      step: {GRID.step}
"""

_DESCRIPTION = f"""\
# For `cmfuot locate`: one recording, with all positions in one frame.
audio: sound.wav
image: image.png
array:
  geometry: mics.csv
band: [2000, 6000]
camera:
  calibration: camera.yaml
  position: {STANDARD_POSE.translation.tolist()}
  orientation: {STANDARD_POSE.quaternion.round(6).tolist()}  # of the optical frame
  box_spread: 0  # each loudspeaker sounds from the centre of its marker
search:
  lower: {GRID.lower.tolist()}
  upper: {GRID.upper.tolist()}
  step: {GRID.step}
"""


@cache
def sample_sound() -> Array:
    """It loops without a click."""
    return standard_sound(_LENGTH, RATE)


@cache
def sample_image() -> Array:
    return render(STANDARD_CAMERA, STANDARD_POSE, SOURCES)


SCENE = Playable(
    title="four simulated loudspeakers",
    actors=tuple(Actor(str(i), place, f"marker_{i}") for i, place in enumerate(SOURCES)),
    length=_LENGTH,
    rate=RATE,
    sound=sample_sound,
    camera=STANDARD_CAMERA,
    pose=STANDARD_POSE,
    image=lambda _: sample_image(),
    config=share_path("config/demo.yaml"),
    parameters=_PARAMETERS,
    description=_DESCRIPTION,
    files={"mics.csv": MICS_FILE},
)
