import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.tf import TF_TYPES, decode_transforms, encode_transforms

POSE = Pose.look_at([1, 2, 3], [0, 0, 1])


def message(*transforms):
    return fill(store_of(TF_TYPES[0]), TF_TYPES[0], encode_transforms(transforms))


def test_a_transform_is_read_back_without_ros_1_s_slashes():
    ((parent, child, stamp, pose),) = decode_transforms(message(("/map", "/eye", 7, POSE)))
    assert (parent, child, stamp) == ("map", "eye", 7)
    np.testing.assert_allclose(pose.apply(np.eye(3)), POSE.apply(np.eye(3)), atol=1e-12)


def test_a_bad_transform_is_named_and_need_not_cost_the_others():
    msg = message(("map", "arm", 0, POSE), ("map", "eye", 0, POSE))
    msg.transforms[0].transform.rotation.w = 9.0
    with pytest.raises(InputError, match="'map' to 'arm'.*unit quaternion"):
        decode_transforms(msg)
    problems = []
    assert [child for _, child, _, _ in decode_transforms(msg, problems)] == ["eye"]
    assert "'arm'" in problems[0]


@given(part=st.sampled_from(["translation", "rotation"]), value=st.floats(), child=st.text("a/"))
def test_any_transform_gives_a_finite_pose_or_a_clear_error(part, value, child):
    msg = message(("a", child, 0, Pose()))
    getattr(msg.transforms[0].transform, part).x = value
    try:
        ((_, _, _, pose),) = decode_transforms(msg)
    except InputError:
        return
    assert np.isfinite(pose.apply(np.eye(3))).all()
