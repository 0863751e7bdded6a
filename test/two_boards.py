"""Boards 2 m apart that share no clock, and sources 2 m before them."""

from functools import cache

import numpy as np
import soundfile
import yaml

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.sound import free_field, noise, with_noise

RATE = 16000
UPRIGHT = [0.5, 0.5, 0.5, 0.5]
POSES = {
    "left": Pose.from_quaternion([0, 1, 0.8], UPRIGHT),
    "right": Pose.from_quaternion([0, -1, 0.8], UPRIGHT),
}
SOURCES = np.array([[1.9, 0.6, 1.3], [1.95, -0.5, 0.9]])
VOLUME = {"search.lower": [0.5, -2.5, 0.2], "search.upper": [4.5, 2.5, 2], "search.step": 0.05}


def recording(name, sources=SOURCES, signals=None, board="uma16", pose=None, duration=1.0):
    """(n, channels). Each board begins at another sample, and has its own noise."""
    rng, array = np.random.default_rng(0), PRESETS[board]
    signals = [noise(rng, duration, RATE) for _ in sources] if signals is None else signals
    mics = (pose or POSES[name]).apply(array.positions)
    sound = np.roll(free_field(mics, sources, signals, RATE), 37 * len(name) ** 2 // 4, axis=0)
    stream = np.zeros(
        (len(sound), {"uma8": 8, "respeaker_usb": 6}.get(board, len(mics))), np.float32
    )
    stream[:, list(array.channels)] = with_noise(np.random.default_rng(len(name)), sound, 20)
    return stream


@cache
def usual(name, duration=1.0):
    return recording(name, duration=duration)


def misses(positions, truth=SOURCES):
    """Each true source's distance to the nearest of as many positions."""
    assert len(positions) == len(truth), positions
    return np.linalg.norm(np.array(positions)[:, None] - truth, axis=2).min(axis=0)


def write_params(folder):
    """For nodes that play each board's recording."""
    shared = {"array.names": list(POSES), "array.geometry": "uma16", "search.frame": "base"}
    nodes = {
        "/**": VOLUME | shared | {"input.source": "file", "input.loop": True, "window.rate": 4}
    }
    for name in POSES:
        soundfile.write(folder / f"{name}.wav", usual(name), RATE, "FLOAT")
        nodes[f"/**/{name}/*"] = {"array.frame": name, "input.file": f"{name}.wav"}
    params = {key: {"ros__parameters": values} for key, values in nodes.items()}
    (folder / "params.yaml").write_text(yaml.safe_dump(params))
    return folder / "params.yaml"
