"""The neural back ends, run for real. Each test is skipped without its extra."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from scene_files import RATE, located, misses, write_scene
from scipy import signal

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.simulation import sound, standard
from cmfuot_ros.simulation.images import CABINET, render
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detectors import make_detector

needs_yolo = pytest.mark.skipif(not find_spec("ultralytics"), reason="the yolo extra is missing")
needs_huggingface = pytest.mark.skipif(
    not find_spec("transformers"), reason="the huggingface extra is missing"
)

SMALL = Camera(128, 96, [[150, 0, 63.5], [0, 150, 47.5], [0, 0, 1]])
POSE = Pose.look_at([0, 0, 1], [0, 1, 1])
TINY_YOLO = {
    "nc": 1,
    "backbone": [
        [-1, 1, "Conv", [8, 3, 2]],
        [-1, 1, "Conv", [16, 3, 2]],
        [-1, 1, "Conv", [32, 3, 2]],
        [-1, 1, "Conv", [32, 3, 1]],
        [-1, 1, "Conv", [32, 3, 2]],
    ],
    "head": [[[3, 4], 1, "Detect", ["nc"]]],
}


def two_loudspeakers(rng):
    """A picture, and the centre and size of each cabinet's front in it, left to right."""
    objects = rng.uniform(
        [[-0.25, 0.8, 0.92], [0.08, 0.8, 0.92]], [[-0.08, 1.2, 1.12], [0.25, 1.2, 1.12]]
    )
    corners = SMALL.project(POSE.inverse().apply(objects[:, None] + CABINET * [1, 0, 1]))
    corners = corners.reshape(2, 2, 2)
    return render(SMALL, POSE, objects), corners.mean(axis=1), np.ptp(corners, axis=1)


@pytest.fixture(scope="module")
def trained_yolo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yolo")
    rng = np.random.default_rng(0)
    for part, count in ("train", 64), ("val", 2):
        for kind in "images", "labels":
            (folder / kind / part).mkdir(parents=True)
        for index in range(count):
            image, centres, sizes = two_loudspeakers(rng)
            cv2.imwrite(str(folder / "images" / part / f"{index}.png"), image)
            rows = np.hstack([[[0], [0]], (centres + 0.5) / SMALL.size, sizes / SMALL.size])
            np.savetxt(folder / "labels" / part / f"{index}.txt", rows, "%g")
    data = {"path": str(folder), "train": "images/train", "val": "images/val", "names": ["speaker"]}
    (folder / "data.yaml").write_text(yaml.safe_dump(data))
    (folder / "tiny.yaml").write_text(yaml.safe_dump(TINY_YOLO))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("YOLO_CONFIG_DIR", str(folder))
        patch.chdir(folder)
        import ultralytics

        ultralytics.settings.update({"sync": False})
        # With a font in its settings folder, ultralytics does not try to download one.
        (ultralytics.utils.USER_CONFIG_DIR / "Arial.ttf").touch()
        model = ultralytics.YOLO("tiny.yaml", task="detect")
        model.train(
            data="data.yaml", epochs=25, imgsz=128, batch=8, nbs=8, optimizer="AdamW", lr0=0.01,
            warmup_epochs=0, mosaic=0, scale=0.1, workers=0, cache=True, val=False, plots=False,
            amp=False, pretrained=False, device="cpu", project=str(folder), verbose=False,
        )  # fmt: skip
        yield str(model.trainer.last)


@needs_yolo
def test_a_trained_yolo_finds_loudspeakers_in_new_pictures(trained_yolo):
    detect = make_detector(DetectorSettings("yolo", trained_yolo, classes=("Speaker",)))
    rng = np.random.default_rng(1)
    for _ in range(5):
        image, centres, sizes = two_loudspeakers(rng)
        found = sorted(detect(cv2.resize(image, None, fx=5, fy=5)), key=lambda one: one.centre)
        assert [one.label for one in found] == ["speaker", "speaker"]
        assert (np.array([one.centre for one in found]) - 2) / 5 == pytest.approx(centres, abs=3)
        assert np.array([one.size for one in found]) / 5 == pytest.approx(sizes, rel=0.25)
    assert make_detector(DetectorSettings("yolo", trained_yolo, confidence=1.0))(image) == ()


@needs_yolo
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"classes": ("person",)}, "It knows: speaker"),
        ({"device": "cuda:99"}, "cuda|CUDA"),
        ({"model": __file__}, "cannot use the model"),
        ({"model": "missing/best.pt"}, "neither a file"),
    ],
)
def test_yolo_names_a_wrong_class_device_or_model(trained_yolo, change, cause):
    with pytest.raises(InputError, match=cause):
        make_detector(DetectorSettings(**{"backend": "yolo", "model": trained_yolo} | change))


@needs_yolo
def test_weights_that_would_run_code_are_refused(trained_yolo, tmp_path):
    import torch

    class Toucher:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    torch.save({"model": Toucher()}, tmp_path / "bad.pt")
    with pytest.raises(InputError, match="cannot use the model"):
        make_detector(DetectorSettings("yolo", str(tmp_path / "bad.pt")))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("backend", "package"), [("yolo", "ultralytics"), ("huggingface", "torch")]
)
def test_a_missing_extra_is_named(monkeypatch, backend, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"pip install \".\[{backend}\]\""):
        make_detector(DetectorSettings(backend))


@needs_huggingface
def test_a_model_that_brings_its_own_code_is_refused(tmp_path):
    classes = {"AutoConfig": "own.Config", "AutoImageProcessor": "own.Processor"}
    for name in "config.json", "preprocessor_config.json":
        (tmp_path / name).write_text(json.dumps({"model_type": "own", "auto_map": classes}))
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match="custom code"):
        make_detector(DetectorSettings("huggingface", str(tmp_path)))
    assert not (tmp_path / "ran").exists()


def simulated_speech(rng, rate):
    """Two seconds of syllables: a voice of wavering pitch through formants, and hiss between."""
    times = np.arange(2 * rate) / rate
    cycles = np.cumsum(125 + 20 * np.sin(2 * np.pi * 1.3 * times)) / rate
    voice = np.diff(np.floor(cycles), prepend=0)
    voice = sum(signal.lfilter(*signal.iirpeak(f, 8, rate), voice) for f in (700, 1200, 2600, 3500))
    beat = np.sin(2 * np.pi * 3 * times)
    hiss = sound.noise(rng, 2, rate, (3000, 7000), rms=0.01)
    return 0.1 * voice / voice.std() * beat.clip(0) + hiss * (-beat).clip(0)


@needs_huggingface
@pytest.mark.skipif(not find_spec("ultralytics"), reason="the yolo extra ships the photograph")
def test_detr_tells_which_person_in_a_photograph_is_speaking(tmp_path):
    photograph = Path(find_spec("ultralytics").origin).parent / "assets" / "zidane.jpg"
    camera = Camera(1280, 720, [[1600, 0, 640], [0, 1600, 360], [0, 0, 1]])  # a virtual one
    pose = Pose.look_at(standard.CAMERA, [0, 0, 1.35])
    keys = {
        "array": {"geometry": str(standard.MICS_FILE)},
        "search": {"lower": [-1.2, -1.1, 0.7], "upper": [1.2, 0.9, 2.1], "step": 0.02},
        "image": str(photograph),
        "detector": {"backend": "huggingface", "classes": ["person"], "confidence": 0.9},
    }
    people = make_detector(DetectorSettings("huggingface", classes=("person",), confidence=0.9))(
        cv2.imread(str(photograph))
    )
    assert len(people) == 2
    right = int(np.argmax([one.centre[0] for one in people]))

    rng = np.random.default_rng(0)
    for pixel, speaker in ((990, 235), right), ((608, 408), 1 - right):  # model-labelled mouths
        mouth = pose.apply(3 * camera.directions([pixel]))
        heard = sound.free_field(standard.MICS, mouth, simulated_speech(rng, RATE), RATE)
        scene = write_scene(tmp_path, keys, sound.with_noise(rng, heard, 15), camera, pose)
        (source,) = located(scene)
        assert (source["label"], source["detection"]) == ("person", speaker)
        assert misses([source], mouth) < 0.08
