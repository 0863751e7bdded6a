from dataclasses import replace

import numpy as np
import pytest
from two_boards import POSES, RATE, SOURCES, UPRIGHT, VOLUME, misses, recording

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.sound import noise
from cmfuot_ros.simulation.voices import Voice
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View

SETTINGS = Settings().updated(VOLUME)
LEVEL = np.array([[1.9, 0.5, 0.8], [1.9, -0.5, 0.8]])  # their ghosts are at x = 1.27 and 3.8


def window(name, sources=SOURCES, signals=None, board="uma16", stated=None, flawed=False, **true):
    """Its last window, with the microphones where they are `stated` to be."""
    samples = recording(name, sources, signals, board, **true)
    if flawed:  # which hides the wavefront's curvature
        samples *= np.random.default_rng(1).lognormal(0, 0.15, samples.shape[1]).astype("f4")
    last = CovarianceStream(PRESETS[board], SETTINGS).push(AudioBlock(samples, RATE, 0))[-1]
    return replace(last, mics=(stated or true.get("pose") or POSES[name]).apply(last.mics))


def located(first, *others, views=()):
    frame, findings = locate_frame(first, views, SETTINGS, others=others)
    return frame.sources, " ".join(finding.message for finding in findings)


def both(*arguments, **options):
    return [window(name, *arguments, **options) for name in POSES]


def ranged(sources):
    return [source.position for source in sources if source.range_observed]


@pytest.mark.parametrize("truth", [SOURCES, LEVEL], ids=["at two heights", "level with the boards"])
def test_two_boards_place_two_like_noises_where_one_gives_only_bearings(truth):
    left, right = both(truth)
    sources, said = located(left, right)
    assert misses(ranged(sources), truth).max() < 0.03 and not said
    level = -20 + 10 * np.log10(np.ptp(SETTINGS.band) / (RATE / 2))
    assert [source.level_db for source in sources] == pytest.approx([level, level], abs=0.5)
    assert not ranged(located(left)[0])


def test_crossings_that_may_be_ghosts_give_bearings_whose_covariance_holds_the_truth():
    sources, _ = located(*both(LEVEL, flawed=True))
    assert len(sources) == 2 and not ranged(sources)
    for truth in LEVEL:
        offsets = [(one.position - truth, one.covariance) for one in sources]
        assert min(miss @ np.linalg.solve(spread, miss) for miss, spread in offsets) < 7.8


def test_unlike_spectra_tell_the_ghosts():
    rng = np.random.default_rng(0)
    signals = [noise(rng, 1, RATE, band) for band in [(1000, 3000), (3500, 7000)]]
    assert misses(ranged(located(*both(LEVEL, signals, flawed=True))[0]), LEVEL).max() < 0.1


def test_the_rhythms_of_two_like_voices_tell_the_ghosts():
    signals = [Voice(120).speech(np.random.default_rng(seed), 3, RATE)[:RATE] for seed in (1, 2)]
    flat = {name: Pose(translation=pose.translation - [0, 0, 0.6]) for name, pose in POSES.items()}
    boards = [window(name, LEVEL, signals, "respeaker_usb", pose=flat[name]) for name in flat]
    assert misses(ranged(located(*boards)[0]), LEVEL).max() < 0.2


def test_the_boards_may_differ_in_kind_and_gain():
    level = Pose(translation=np.array([0, -1, 0.2]))
    small = window("right", board="uma8", pose=level)
    small = replace(small, weights=100 * small.weights)
    assert misses(ranged(located(window("left"), small)[0])).max() < 0.05


def test_a_third_board_tells_the_ghosts():
    above = Pose.from_quaternion([0, 0, 2], UPRIGHT)
    boards = *both(LEVEL, flawed=True), window("top", LEVEL, flawed=True, pose=above)
    assert misses(ranged(located(*boards)[0]), LEVEL).max() < 0.05


def test_a_camera_tells_the_ghosts_and_names_the_sources():
    camera, eye = Camera(640, 480, [400, 0, 320, 0, 400, 240, 0, 0, 1]), Pose.look_at
    pose = eye([0, 0, 0.8], [1, 0, 0.8])
    pixels = camera.project(pose.inverse().apply([[3, 0, 1.5], *LEVEL]))
    view = View(camera, pose, tuple(Detection(tuple(pixel)) for pixel in pixels))
    sources, _ = located(*both(LEVEL, flawed=True), views=[view])
    assert misses(ranged(sources), LEVEL).max() < 0.05
    assert {source.detection: source.position[1] > 0 for source in sources} == {1: True, 2: False}


def test_a_source_that_one_board_hears_keeps_its_bearing():
    rng = np.random.default_rng(0)
    signals = np.array([noise(rng, 1, RATE), noise(rng, 1, RATE)])
    sources, _ = located(
        window("left", SOURCES[:1], signals[:1]), window("right", SOURCES, signals)
    )
    (lone,) = [source for source in sources if not source.range_observed]
    sights = np.array([lone.position, SOURCES[1]]) - POSES["right"].translation
    assert misses(ranged(sources), SOURCES[:1]) < 0.03
    assert np.prod(sights, axis=0).sum() / np.linalg.norm(sights, axis=1).prod() > 0.999


def test_a_source_in_line_with_the_boards_has_no_range():
    poses = [Pose.from_quaternion([x, 0, 0.8], UPRIGHT) for x in (-0.2, -0.8)]
    truth = np.array([[3.0, 0.05, 0.8]])
    pairs = zip(POSES, poses, strict=True)
    boards = [window(name, truth, flawed=True, pose=at) for name, at in pairs]
    assert [source.range_observed for source in located(*boards)[0]] == [False]


def test_bearings_that_meet_beyond_the_volume_are_no_source_in_it():
    sources, said = located(*both(np.array([[7.0, 0.5, 1.2]])))
    assert not sources and "outside the search volume" in said


def test_a_board_that_is_upside_down_is_named():
    over = POSES["right"] @ Pose.from_quaternion([0, 0, 0], [0, 0, 1, 0])
    truth = np.array([[2, 0, 1.5]])
    sources, said = located(window("left", truth), window("right", truth, stated=over))
    assert not ranged(sources) and "their bearings do not meet" in said


def test_a_silent_board_leaves_the_other_s_bearings():
    left, right = both()
    covariance = type(left.covariance)(0 * left.covariance.matrices, left.covariance.frequencies, 9)
    sources, _ = located(replace(left, covariance=covariance, onsets=None), right)
    assert [source.range_observed for source in sources] == [False, False]
