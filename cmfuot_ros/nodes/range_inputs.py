"""Clouds, scans and a stack's own objects, on their way into the fusion node's pipeline."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE, decode_cloud, decode_scan
from cmfuot_ros.messages.objects import OBJECT_TYPES, decode_objects
from cmfuot_ros.nodes.base import BaseNode
from cmfuot_ros.nodes.inputs import Input
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.vision.objects import OBJECTS


def range_inputs(node: BaseNode, pipeline: Pipeline, arrival: Callable[[], int]) -> list[Input]:
    """`arrival` gives the time of an input."""

    def take(decode: Callable[[Any], Any], message: Any) -> None:
        pipeline.add_cloud(decode(message), arrival())

    return [
        Input(node, "points", [CLOUD_TYPE], partial(take, decode_cloud), 3, large=True),
        Input(node, "scan", [SCAN_TYPE], partial(take, decode_scan), 5),
        Input(node, OBJECTS, OBJECT_TYPES, partial(take_objects, pipeline, arrival), 5, large=True),
    ]


def take_objects(pipeline: Pipeline, arrival: Callable[[], int], message: Any) -> None:
    """Pass on those that are well formed, and then refuse the first that is not."""
    problems: list[str] = []
    pipeline.add_objects(decode_objects(message, problems), arrival())
    if problems:
        raise InputError(problems[0])
