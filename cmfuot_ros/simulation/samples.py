"""A sample bag and a sample scene, to try the commands on and to copy from."""

import shutil
from pathlib import Path

import cv2
import soundfile

from cmfuot_ros.bags.writer import BagWriter
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.simulation.bag import (
    ARRAY_FRAME,
    RATE,
    sample_image,
    sample_messages,
    sample_sound,
)
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE
from cmfuot_ros.simulation.standard import GRID, MICS_FILE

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

_SCENE = f"""\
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


def write_sample_bag(folder: Path, duration: float, layout: str) -> None:
    """`bag`, with `params.yaml` and the geometry that it names."""
    with BagWriter(folder / "bag") as writer:
        for message in sample_messages(duration, layout):
            writer.write(*message)
    (folder / "params.yaml").write_text(_PARAMETERS)
    shutil.copyfile(MICS_FILE, folder / "mics.csv")


def write_sample_scene(folder: Path) -> None:
    """`scene.yaml`, with the files that it names."""
    folder.mkdir(parents=True)
    (folder / "scene.yaml").write_text(_SCENE)
    shutil.copyfile(MICS_FILE, folder / "mics.csv")
    save_camera(folder / "camera.yaml", STANDARD_CAMERA)
    soundfile.write(folder / "sound.wav", sample_sound(), RATE, "PCM_16")
    (folder / "image.png").write_bytes(cv2.imencode(".png", sample_image())[1].tobytes())
