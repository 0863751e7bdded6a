from dataclasses import replace

import numpy as np
import pytest
from frames import COVARIANCE, OPTICAL, frame_of, in_output_frame, source, unranged, unseen
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from cmfuot_ros import Rays
from cmfuot_ros.simulation import standard

FRAMES = {
    "mixed": lambda: frame_of(source(), unseen(), unranged()),
    "silent": frame_of,
    "no camera": lambda: frame_of(unseen(), rays=Rays([], [], []), views=()),
    "no uncertainty": lambda: frame_of(source(covariance=np.zeros((3, 3)), level_db=300.0)),
    "rays that miss": lambda: frame_of(source(), rays=Rays([[0, -3, 0]], [[0, 0, -1]], [0.01])),
    "large ids": lambda: frame_of(source(2**31), source(2**32 - 1)),
}


def xyz(field):
    return np.array([field.x, field.y, field.z])


def rotation(marker):
    return Rotation.from_quat([*xyz(marker.pose.orientation), marker.pose.orientation.w])


@pytest.fixture
def drawn(receive):
    return lambda frame, ns: [m for m in receive("markers", frame).markers if m.ns == ns]


@pytest.mark.parametrize("name", FRAMES)
def test_markers_keep_the_rules_of_rviz(receive, name):
    clear, *markers = receive("markers", FRAMES[name]()).markers
    assert (clear.action, clear.ns) == (clear.DELETEALL, "")
    assert len({(m.ns, m.id) for m in [clear, *markers]}) == len(markers) + 1
    for m in markers:
        assert (m.action, m.header.frame_id) == (m.ADD, "map")
        assert 0.5 <= m.lifetime.sec + m.lifetime.nanosec / 1e9 <= 2
        used = {m.LINE_LIST: [1, 0, 0], m.TEXT_VIEW_FACING: [1, 0, 1]}.get(m.type, [1, 1, 1])
        assert np.sign(xyz(m.scale)).tolist() == used
        assert m.type != m.TEXT_VIEW_FACING or m.scale.x < m.scale.z / 2  # the width of a space
        assert np.isfinite([*map(xyz, [m.pose.position, m.scale, *m.points])]).all()
        assert np.hypot.reduce([*xyz(m.pose.orientation), m.pose.orientation.w]) == pytest.approx(1)
        assert all(0 < value <= 1 for c in [m.color, *m.colors] for value in (c.r, c.g, c.b, c.a))
        assert bool(m.points) == (m.type in (m.LINE_LIST, m.CUBE_LIST, m.SPHERE_LIST))
        assert len(m.colors) in (0, len(m.points))


def test_each_source_has_one_marker_at_its_position(drawn):
    markers = drawn(FRAMES["mixed"](), "sources")
    assert [m.id for m in markers] == [0, 1, 2]
    assert np.array([xyz(m.pose.position) for m in markers]) == pytest.approx(standard.SOURCES[:3])


def test_an_unseen_source_has_another_shape_and_says_so(drawn):
    frame = frame_of(source(), unseen())
    assert len({m.type for m in drawn(frame, "sources")}) == 2
    texts = [m.text for m in drawn(frame, "labels")]
    assert texts == ["#0 speaker\n-21 dBFS", "#1 (unseen)\n-24 dBFS"]


def test_colour_follows_level_whatever_else_sounds(drawn):
    quiet, loud = source(0, level_db=-50.0), source(1, level_db=-20.0)
    (alone,), both = drawn(frame_of(quiet), "sources"), drawn(frame_of(quiet, loud), "sources")
    assert alone.color == both[0].color
    assert both[1].color.r > alone.color.r and both[1].color.b < alone.color.b


def test_the_ellipsoid_is_the_95_percent_region(drawn):
    (marker,) = drawn(frame_of(source()), "ellipsoids")
    axes = rotation(marker).as_matrix() * xyz(marker.scale) / 2
    assert axes @ axes.T == pytest.approx(chi2.ppf(0.95, 3) * COVARIANCE, abs=1e-6)


def test_an_unranged_source_is_a_beam_from_the_array_through_the_volume(drawn):
    frame = frame_of(unranged(1))
    (beam,) = drawn(frame, "beams")
    half = rotation(beam).apply([0, 0, beam.scale.z / 2])
    near, far = sorted((xyz(beam.pose.position) + sign * half for sign in (1, -1)), key=min)
    assert near == pytest.approx(standard.MICS.mean(axis=0))
    assert far[0] == pytest.approx(standard.GRID.upper[0])
    assert np.cross(far - near, standard.SOURCES[1] - near) == pytest.approx(0, abs=1e-9)
    assert drawn(frame, "ellipsoids") == []


def test_rays_run_from_the_camera_to_the_far_side_of_the_volume(drawn):
    points = np.array([*map(xyz, drawn(frame_of(), "rays")[0].points)])
    assert points[::2] == pytest.approx(np.tile(standard.CAMERA, (4, 1)))
    beyond = np.maximum(points[1::2] - standard.GRID.upper, standard.GRID.lower - points[1::2])
    assert beyond.max(axis=1) == pytest.approx(0, abs=1e-9)
    assert (points[1::2, 1] > standard.SOURCES[:, 1]).all()


def test_in_silence_only_the_setting_is_left(receive):
    silent = replace(frame_of(source()), sources=())
    namespaces = {m.ns for m in receive("markers", silent).markers}
    assert namespaces == {"", "microphones", "volume", "rays"}


def test_all_geometry_moves_into_the_output_frame(receive):
    frame = FRAMES["mixed"]()
    there = receive("markers", in_output_frame(frame, OPTICAL)).markers
    for before, after in zip(receive("markers", frame).markers, there, strict=True):
        assert after.header.frame_id == "odom"
        if before.ns not in ("", "labels"):
            old, new = ([*map(xyz, m.points or [m.pose.position])] for m in (before, after))
            assert np.array(new) == pytest.approx(OPTICAL.apply(old))
