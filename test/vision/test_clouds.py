import numpy as np
import pytest
from solids import (
    CAMERA,
    EYE,
    FLOOR,
    LIDAR,
    SCANNER,
    WALL,
    boxed,
    person,
    scan_fields,
    seen_from,
    sweep,
)

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.clouds import SCAN_TYPE, decode_scan
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.detections import Cloud, Detection, View

EVERYWHERE = {"search.lower": [0.3, -50, 0], "search.upper": [90, 50, 4], "search.step": 0.5}


def lidar(solids, eye=EYE, **options):
    return seen_from(eye, sweep([FLOOR, *solids], **options), LIDAR)


def scanner(solids, eye=EYE):
    message = fill(store_of(SCAN_TYPE), SCAN_TYPE, scan_fields(solids))
    return seen_from(eye, decode_scan(message), SCANNER)


def ahead(cloud, *detections, eye=EYE, **settings):
    """The x of each detection, 0 if it has no range, and the findings."""
    view = View(CAMERA, eye, detections, clouds=(cloud,))
    values = EVERYWHERE | {f"range.{key}": value for key, value in settings.items()}
    rays, findings = rays_from_views([view], Settings().updated(values))
    return rays.ranges * rays.directions[:, 0], findings


@pytest.mark.parametrize("sensor", [lidar, scanner])
@pytest.mark.parametrize("pitch", [0, 0.15])
def test_each_person_gets_their_own_range_and_not_the_wall_s(sensor, pitch):
    people = [person(2.5, -1.1), person(4, 0.3), person(1.2, 0.5)]
    eye = Pose.look_at(EYE.translation, [1, 0, 0.86 + pitch])
    cloud = sensor([WALL, *sum(people, [])], eye)
    found, findings = ahead(cloud, *(boxed(one, eye=eye) for one in people), eye=eye)
    assert found == pytest.approx([2.5, 4, 1.2], rel=0.04) and not findings


def test_a_far_car_behind_a_pole_gets_its_range_from_a_few_lines():
    car, pole = ([40, 2, 0], [44.5, 3.8, 1.5]), ([10, 0.66, 0], [10.1, 0.74, 5])
    found, _ = ahead(lidar([car, pole], lines=64, steps=1800), boxed([car], "car"))
    assert found == pytest.approx([40], rel=0.03)


@pytest.mark.parametrize("sensor", [lidar, scanner])
def test_what_the_sensor_passes_below_gets_no_range_from_what_stands_under_or_behind_it(sensor):
    lamp, chair = ([3, -0.2, 2.3], [3.2, 0.2, 2.6]), ([2, -0.1, 0], [2.3, 0.1, 0.5])
    assert not ahead(sensor([WALL, lamp, chair]), boxed([lamp], "lamp"))[0]


def test_a_scan_never_takes_the_wall_for_an_object_that_it_misses():
    hanging = ([3, -0.3, 0.4], [3.2, 0.3, 1.2])
    assert not ahead(scanner([WALL, hanging]), boxed([hanging]))[0]


def test_a_scan_ranges_a_face_only_if_its_class_is_said_to_stand():
    body = person(3, 0.4)
    cloud, face = scanner([WALL, *body]), boxed([([3, 0.2, 1.3], [3.2, 0.6, 1.75])], "Face")
    assert not ahead(cloud, face)[0]
    assert ahead(cloud, face, ground_classes=["face"])[0] == pytest.approx([3], rel=0.03)


def test_a_dense_cloud_ranges_a_marker_on_a_wall_and_a_bare_pixel():
    cloud = lidar([WALL], lines=128, steps=1800)
    found, _ = ahead(cloud, boxed([([7, 1, 1], [7, 1.4, 1.4])]), Detection((300, 220)))
    assert found == pytest.approx([7, 7], rel=0.01)


def test_a_cloud_that_contradicts_another_cue_is_named():
    body = person(4, 0.3)
    found, (finding,) = ahead(lidar([WALL, *body]), boxed(body), sizes=["person=0.8"])
    assert not found and "the cloud's pose in TF" in finding.message


@pytest.mark.parametrize("normal", [None, np.array([0, -1.0, 0])])
def test_an_empty_cloud_gives_no_range(normal):
    assert not ahead(Cloud(0, "", np.zeros((0, 3), "f4"), normal), boxed(person(3, 0)))[0]
