"""Neural detectors. Each needs an extra, and imports it only when it is chosen."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.guard import spare
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.vision.detections import Detection

_YOLO_MODEL = "yolo11n.pt"
_HUGGINGFACE_MODEL = "facebook/detr-resnet-50"
_BLANK = np.zeros((64, 64, 3), np.uint8)


def yolo_detector(settings: DetectorSettings) -> Callable[[Array], tuple[Detection, ...]]:
    """A detector by ultralytics, which is under the AGPL."""
    name = settings.model or _YOLO_MODEL
    spare(name)
    os.environ.setdefault("YOLO_VERBOSE", "false")
    os.environ.setdefault("YOLO_AUTOINSTALL", "false")
    os.environ.setdefault("YOLO_OFFLINE", "true")  # no analytics; weights are still fetched
    with _loading("yolo", name):
        import torch
        from ultralytics import YOLO
        from ultralytics.nn import tasks

        # Weights are pickles, which can run code unless only known classes are let through.
        # Before torch 2.6, ultralytics ignores the switch without a word.
        if not hasattr(tasks, "SAFE_LOAD") or torch.__version__ < "2.6":
            raise InputError("loading weights safely needs a recent ultralytics, and torch 2.6")
        tasks.SAFE_LOAD = True
        if not (os.path.exists(name) or re.fullmatch(r"yolo[\w-]+\.pt", name)):
            raise InputError(f"it is neither a file nor a name such as {_YOLO_MODEL}")
        model: Any = YOLO(name)

        def detect(image: Array) -> tuple[Detection, ...]:
            (result,) = model.predict(
                image, conf=settings.confidence, device=settings.device, verbose=False
            )
            if result.boxes is None:
                raise InputError("it gives no upright boxes")
            return tuple(
                _box(row[:4], result.names[int(row[-1])], row[-2])
                for row in result.boxes.data.tolist()
            )

        detect(_BLANK)  # so that a wrong device shows now, and the first image is not slow
    _check_classes(settings.classes, model.names.values())
    return detect


def huggingface_detector(settings: DetectorSettings) -> Callable[[Array], tuple[Detection, ...]]:
    """Any object-detection model that transformers implements. A model's own code never runs."""
    name = settings.model or _HUGGINGFACE_MODEL
    spare(name)
    with _loading("huggingface", name):
        import torch
        from transformers import AutoImageProcessor, AutoModelForObjectDetection

        processor = AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
        model = AutoModelForObjectDetection.from_pretrained(
            name, trust_remote_code=False, use_safetensors=True
        )
        model = model.to(settings.device).eval()
    labels = model.config.id2label
    _check_classes(settings.classes, labels.values())

    def detect(image: Array) -> tuple[Detection, ...]:
        rgb = np.ascontiguousarray(image[..., ::-1])
        inputs = processor(images=rgb, return_tensors="pt", input_data_format="channels_last")
        with torch.inference_mode():
            outputs = model(**inputs.to(settings.device))
        (result,) = processor.post_process_object_detection(
            outputs, threshold=settings.confidence, target_sizes=[image.shape[:2]]
        )
        rows = zip(*(result[key].tolist() for key in ("boxes", "labels", "scores")), strict=True)
        return tuple(_box(box, labels[label], score) for box, label, score in rows)

    return detect


def _box(corners: Sequence[float], label: str, score: float) -> Detection:
    """Networks measure from the image's corner, half a pixel before the first pixel's centre."""
    left, top, right, bottom = corners
    centre = ((left + right - 1) / 2, (top + bottom - 1) / 2)
    return Detection(centre, (right - left, bottom - top), label, score)


def _check_classes(wanted: Sequence[str], known: Collection[str]) -> None:
    names = sorted({name.casefold() for name in known})
    for name in wanted:
        if name.casefold() not in names:
            raise InputError(
                f"detector.classes has {name!r}, which the model does not know. "
                f"It knows: {', '.join(names):.1000}"
            )


@contextmanager
def _loading(extra: str, model: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            yield
    except ImportError as error:
        raise InputError(
            f"the {extra} back end needs its extra: in the checkout, run "
            f'pip install ".[{extra}]" ({str(error).strip().splitlines()[0]})'
        ) from None
    except Exception as error:  # neither library has one exception for a bad model or device
        raise InputError(f"the {extra} back end cannot use the model {model}: {error}") from None
