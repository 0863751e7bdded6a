import numpy as np

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.pipeline.transforms import TransformBuffer


def test_a_static_answer_does_not_outlive_its_links():
    buffer = TransformBuffer()
    for x, static in ((1.0, True), (2.0, True), (3.0, False), (4.0, False)):
        buffer.add("map", "array", int(x), Pose(np.eye(3), np.array([x, 0, 0])), static)
        assert buffer.lookup("map", "array", int(x)).translation[0] == x
