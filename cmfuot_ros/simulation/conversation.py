"""People who take turns to talk in a room, before a ReSpeaker under a camera."""

from functools import cache

import numpy as np

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.simulation.people import BADGE_SIDE, render_people
from cmfuot_ros.simulation.playable import Actor, Playable
from cmfuot_ros.simulation.shoebox import Shoebox, diffuse_noise, through
from cmfuot_ros.simulation.voices import Voice
from cmfuot_ros.vision.camera import Camera

RATE = 16000
ROOM = Shoebox(np.array([-1.9, -3.1, -1.2]), np.array([4.3, 2.8, 1.6]), t60=0.4)  # about the board
_BOARD = PRESETS["respeaker_usb"]
_CAMERA = Camera(960, 540, [540, 0, 479.5, 0, 540, 269.5, 0, 0, 1])
_POSE = Pose.look_at((0, 0, 0.1), (1, 0, 0.1))
_CONFIG = share_path("config/conversation.yaml")

# Degrees to the left, distance and the mouth's height over the board (m), and the voice.
_PEOPLE = {
    "A": (30, 1.7, 0.30, Voice(205, 1.16)),
    "B": (10, 2.3, 0.42, Voice(110)),
    "C": (-10, 1.9, 0.36, Voice(150, 1.08)),
    "D": (-30, 1.5, 0.26, Voice(180, 1.13)),
    "E": (-70, 2.0, 0.38, Voice(125, 1.03)),
}
_HIDDEN = "E"
_TURNS = ("A", "BD", "AE", "B", "AD")  # who talks in each; C never does
_TURN, _BREATH = 4.0, 0.4  # a turn, and the silence at its end (s)
_LENGTH = _TURN * len(_TURNS)


def _actor(number: int, name: str) -> Actor:
    degrees, distance, height, _ = _PEOPLE[name]
    level = distance * np.exp(1j * np.radians(degrees))
    starts = [_TURN * index for index, talkers in enumerate(_TURNS) if name in talkers]
    return Actor(
        name,
        np.array([level.real, level.imag, height]),
        None if name == _HIDDEN else f"marker_{number}",
        tuple((start, start + _TURN - _BREATH) for start in starts),
    )


_ACTORS = tuple(_actor(*person) for person in enumerate(_PEOPLE))


@cache
def _sound() -> Array:
    """The board's six channels: its own mix, four microphones, and what it plays, which is nothing.

    The microphones are 0.5 mm and 1 dB off, and the room's noise is 20 dB below the talk.
    """
    rng = np.random.default_rng(0)
    mics = _BOARD.positions + rng.normal(0, 5e-4, _BOARD.positions.shape)
    count = round(_LENGTH * RATE)
    heard = np.zeros((count, len(mics)))
    for actor in (one for one in _ACTORS if one.turns):
        said = np.zeros(count)
        for start, end in actor.turns:
            speech = _PEOPLE[actor.name][3].speech(rng, end - start, RATE)
            said[round(start * RATE) :][: len(speech)] = 0.3 * speech  # so that no peak clips
        heard += through(ROOM.response(rng, actor.position, mics, RATE), said)
    heard += 0.1 * heard.std() * diffuse_noise(rng, mics, count, RATE)
    channels = np.zeros((count, 6), np.float32)
    channels[:, list(_BOARD.channels)] = heard * 10 ** (rng.normal(0, 1, len(mics)) / 20)
    channels[:, 0] = heard.mean(axis=1)
    return channels


@cache
def _image() -> Array:
    mouths = np.array([actor.position for actor in _ACTORS if actor.label])
    return render_people(_CAMERA, _POSE, ROOM, mouths)


SCENE = Playable(
    title="five simulated people before a ReSpeaker",
    actors=_ACTORS,
    length=_LENGTH,
    rate=RATE,
    sound=_sound,
    camera=_CAMERA,
    pose=_POSE,
    image=lambda _: _image(),
    config=_CONFIG,
    parameters=_CONFIG.read_text("utf-8"),
    description=f"""\
# For `cmfuot locate`: one recording, with all positions in the board's frame.
audio: sound.wav
image: image.png
array:
  geometry: {_BOARD.name}
camera:
  calibration: camera.yaml
  position: [0, 0, 0.1]
  look_at: [1, 0, 0.1]
  box_spread: 2  # a mouth is above its badge. Leave this out where boxes hold the head
range:
  sizes: [{", ".join(f"{actor.label}={BADGE_SIDE}" for actor in _ACTORS if actor.label)}]
search:
  lower: [-3, -3, 0]  # a level board cannot tell below from above
  upper: [3, 3, 0.8]
""",
)
