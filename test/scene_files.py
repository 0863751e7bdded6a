"""Scene files of simulated recordings, and `cmfuot locate` on them."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import soundfile
import yaml

from cmfuot_ros.cli.main import main
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.simulation import sound, standard

RATE = 16000
STANDARD = {
    "array": {"geometry": str(standard.MICS_FILE)},
    "band": [2000, 6000],
    "search": {"lower": standard.GRID.lower, "upper": standard.GRID.upper, "step": 0.02},
}


def noise_from(sources, mics=standard.MICS, seed=0):
    """A second of noise from each source, in free field at 15 dB."""
    rng = np.random.default_rng(seed)
    signals = [sound.noise(rng, 1, RATE) for _ in sources]
    return sound.with_noise(rng, sound.free_field(mics, sources, signals, RATE), 15)


def write_scene(folder, keys, samples=None, camera=None, pose=None):
    """Write a scene with these keys, which may hold arrays, and return its path."""
    if samples is not None:
        soundfile.write(folder / "sound.wav", samples, RATE, "FLOAT")
        keys = keys | {"audio": "sound.wav"}
    if camera is not None:
        save_camera(folder / "camera.yaml", camera)
        placed = {"position": pose.translation, "orientation": pose.quaternion}
        keys = keys | {"camera": {"calibration": "camera.yaml"} | placed | keys.get("camera", {})}
    plain = json.loads(json.dumps(keys, default=lambda array: array.tolist()))
    (folder / "scene.yaml").write_text(yaml.safe_dump(plain, default_flow_style=None))
    return folder / "scene.yaml"


def cmfuot(*arguments):
    """The command's exit status, standard output and standard error."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        status = main([str(argument) for argument in arguments])
    return status, output.getvalue(), errors.getvalue()


def located(scene, *options):
    """The sources that `--json` prints, in the order of their detections, the unseen first."""
    status, output, errors = cmfuot("locate", scene, "--json", *options)
    assert status == 0, errors
    sources = json.loads(output)["sources"]
    return sorted(sources, key=lambda one: -1 if one["detection"] is None else one["detection"])


def misses(sources, truth):
    """How far each of as many sources lies from its true position."""
    assert len(sources) == len(truth), sources
    return np.linalg.norm([one["position"] for one in sources] - np.asarray(truth), axis=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
