"""One suite for our own TF buffer and, where it is installed, tf2_ros's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.nodes.rosidl import fill, message_class
from cmfuot_ros.pipeline.transforms import MissingTransform

transforms = pytest.importorskip("cmfuot_ros.nodes.transforms")


def send(buffer, parent, child, seconds, x, turn=0.0, static=False):
    pose = Pose(Rotation.from_euler("z", turn).as_matrix(), np.array([x, 0.0, 0.0]))
    fields = encode_transforms([(parent, child, round(seconds * SECOND), pose)])
    buffer.receive(fill(message_class(TF_TYPES[0])(), fields), static)


@pytest.fixture(params=["OwnBuffer", "Tf2Buffer"])
def buffer(request):
    if request.param == "Tf2Buffer":
        pytest.importorskip("tf2_ros", reason="tf2_ros is not installed; PyPI has none")
    buffer = getattr(transforms, request.param)(10.0)
    send(buffer, "base", "eye", 0, 1.0, static=True)
    send(buffer, "odom", "base", 100, 0.0)
    send(buffer, "odom", "base", 102, 2.0, np.pi / 2)
    return buffer


def test_a_pose_is_interpolated_at_the_stamp(buffer):
    pose = buffer.lookup("odom", "eye", 101 * SECOND)
    assert pose.translation == pytest.approx([1 + np.sqrt(0.5), np.sqrt(0.5), 0])
    back = buffer.lookup("eye", "odom", 101 * SECOND)
    assert (pose @ back).rotation == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("frame", "seconds"), [("eye", 103), ("eye", 0), ("nose", 101)])
def test_what_is_not_known_is_named_and_never_guessed(buffer, frame, seconds):
    with pytest.raises(MissingTransform, match=frame):
        buffer.lookup("odom", frame, seconds * SECOND)


def test_clearing_keeps_the_static_frames(buffer):
    buffer.clear_dynamic()
    assert buffer.lookup("base", "eye", SECOND).translation == pytest.approx([1, 0, 0])
    with pytest.raises(MissingTransform):
        buffer.lookup("odom", "base", 101 * SECOND)


def test_a_long_jump_back_needs_no_clearing(buffer):
    send(buffer, "odom", "base", 5, 7.0)
    assert buffer.lookup("odom", "eye", 5 * SECOND).translation == pytest.approx([8, 0, 0])
