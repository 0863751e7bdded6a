"""A sample bag and a sample scene, to try the commands on and to copy from."""

import io
import shutil
from pathlib import Path

import cv2
import soundfile

from cmfuot_ros.bags.writer import BagWriter
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.simulation.bag import sample_messages
from cmfuot_ros.simulation.playable import Playable, playable


def write_sample_bag(
    folder: Path, duration: float, layout: str, scene: Playable | None = None
) -> None:
    """`bag`, with `params.yaml` and the files that it names."""
    scene = scene or playable()
    with BagWriter(folder / "bag") as writer:
        for message in sample_messages(duration, layout, scene):
            writer.write(*message)
    _write_with_files(folder / "params.yaml", scene.parameters, scene)


def write_sample_scene(folder: Path, scene: Playable | None = None) -> None:
    """`scene.yaml`, with the files that it names."""
    scene = scene or playable()
    folder.mkdir(parents=True)
    _write_with_files(folder / "scene.yaml", scene.description, scene)
    save_camera(folder / "camera.yaml", scene.camera)
    wave = io.BytesIO()  # libsndfile would not say that a disk is full
    start, end = scene.excerpt or (0.0, scene.length)
    sound = scene.sound()[round(start * scene.rate) : round(end * scene.rate)]
    soundfile.write(wave, sound, scene.rate, "PCM_16", format="WAV")
    (folder / "sound.wav").write_bytes(wave.getvalue())
    image = scene.image((start + end) / 2)
    (folder / "image.png").write_bytes(cv2.imencode(".png", image)[1].tobytes())


def _write_with_files(path: Path, text: str, scene: Playable) -> None:
    path.write_text(text, "utf-8")
    for name, source in scene.files.items():
        shutil.copyfile(source, path.with_name(name))
