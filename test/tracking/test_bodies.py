"""People's ids through a conversation. The tracker is told the sources, so minutes are cheap."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from frames import frame_of, source
from robot import CAMERA, ON_ARRAY, always, at
from scipy.spatial.transform import Rotation
from sounds import SPHERE

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.pipeline.frame import moved
from cmfuot_ros.settings import Settings
from cmfuot_ros.tracking.tracker import Tracker
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.detections import Detection, View

SETTINGS = Settings()
BLANK = frame_of(mics=SPHERE.positions)
SIGMA = np.radians(2)  # of a heard direction


@dataclass
class Person:
    """Each is a function of time: degrees to the left, and whether they talk and are detected."""

    bearing: object
    talks: object
    detected: object = always
    distance: float = 2.0
    vagueness: float = SIGMA  # what their source claims

    def mouth(self, t):
        angle = np.radians(self.bearing(t) if callable(self.bearing) else self.bearing)
        return np.array([self.distance * np.cos(angle), self.distance * np.sin(angle), 0.2])


def during(*spans):
    return lambda t: any(start <= t < end for start, end in spans)


def but(*spans):
    return lambda t: not during(*spans)(t)


def going(times, degrees):
    return lambda t: np.interp(t, times, degrees)


def frame_at(rng, t, people, base, naming):
    mouths = base.inverse().apply([person.mouth(t) for person in people])
    local = ON_ARRAY.inverse().apply(mouths - [0, 0, 0.06])
    pixels = CAMERA.project(local) + rng.normal(0, 4, (len(people), 2))
    inside = ((pixels > 0) & (pixels < CAMERA.size)).all(axis=1)
    shown = [i for i in rng.permutation(len(people)) if inside[i] and people[i].detected(t)]
    sizes = 700 * rng.normal([0.45, 0.5], 0.015, (len(people), 2)) / local[:, 2:]
    detections = tuple(
        Detection(tuple(pixels[i]), tuple(sizes[i]), "person", id=naming(i, row, t))
        for row, i in enumerate(shown)
    )
    views = (View(CAMERA, ON_ARRAY, detections),)
    sources = []
    for i in (i for i, person in enumerate(people) if person.talks(t)):
        outward = mouths[i] / np.linalg.norm(mouths[i]) + rng.normal(0, SIGMA, 3)
        row = shown.index(i) if i in shown else None
        heard = source(
            position=3 * outward,
            covariance=(3 * people[i].vagueness) ** 2 * np.eye(3) + 4 * np.outer(outward, outward),
            range_observed=False,
            detection=row,
            detection_id="" if row is None else detections[row].id,
            label=None if row is None else "person",
            peak_frequency=i,  # the tracker passes it on, so it tells who this is
        )
        sources.append(heard)
    rays = rays_from_views(views, SETTINGS)[0]
    return replace(BLANK, stamp=at(t), sources=tuple(sources), views=views, rays=rays)


NAMINGS = {
    "no ids": lambda person, row, t: "",
    "ids": lambda person, row, t: str(person),
    "ids that change": lambda person, row, t: f"{person}-{t // 3}",
    "ids that are rows": lambda person, row, t: str(row),
    "one id for all": lambda person, row, t: "person",
}


def ids_of(people, duration, naming="no ids", base=lambda t: Pose(), odometry=True, tracker=None):
    """The ids that each person has had. None may be shared, and only talkers are reported."""
    rng, tracker, ids = np.random.default_rng(0), tracker or Tracker(), [set() for _ in people]
    for t in np.arange(0, duration, 0.1):
        pose = base(t) if odometry else Pose()
        frame = moved(frame_at(rng, t, people, base(t), NAMINGS[naming]), pose, "odom")
        sources = tracker.update(frame, pose, SETTINGS)
        assert len({one.id for one in sources}) == len(sources) == len(frame.sources)
        for one in sources:
            ids[one.peak_frequency].add(one.id)
    assert sum(map(len, ids)) == len(set().union(*ids))
    return [len(own) for own in ids]


def meeting(**changes):
    """Four people 20° apart. Each turn starts as the neighbour's ends, or overlaps it."""
    return [
        Person(-30, during((0, 1), (9, 10)), distance=1.3, **changes),
        Person(-10, during((1, 2), (8, 9.5)), distance=2.5, **changes),
        Person(10, during(), distance=1.6, **changes),
        Person(30, during((2, 2.3), (7, 8)), **changes),
    ]


@pytest.mark.parametrize("naming", NAMINGS)
def test_people_keep_their_ids_through_long_pauses(naming):
    assert ids_of(meeting(), 10, naming) == [1, 1, 0, 1]


@pytest.mark.parametrize("naming", ["no ids", "ids"])
def test_they_keep_them_while_the_detector_drops_frames(naming):
    assert ids_of(meeting(detected=but((4, 5), (7.8, 8.3))), 10, naming) == [1, 1, 0, 1]
    rng = np.random.default_rng(1)
    assert ids_of(meeting(detected=lambda t: rng.random() > 0.25), 10, naming) == [1, 1, 0, 1]


@pytest.mark.parametrize("odometry", [True, False])
def test_they_keep_them_while_the_robot_drives_and_turns(odometry):
    def base(t):
        turn = Rotation.from_euler("z", np.interp(t, [3, 3.3, 5, 5.4], [0, 12, 12, -4]), True)
        return Pose(turn.as_matrix(), np.array([np.interp(t, [4, 6], [0, -1]), 0, 0]))

    assert ids_of(meeting(), 10, base=base, odometry=odometry) == [1, 1, 0, 1]


@pytest.mark.parametrize("occluded", [(), [(3.75, 4.25)]])
def test_two_who_swap_places_in_silence_take_their_ids_along(occluded):
    people = [
        Person(going([3, 5], [-20, 20]), during((0, 1), (7, 8))),
        Person(going([3, 5], [20, -20]), during((1, 2), (6, 7)), but(*occluded), 2.4),
    ]
    assert ids_of(people, 8) == [1, 1]


def test_a_neighbour_who_steps_into_a_talkers_place_does_not_get_the_id():
    people = [
        Person(going([1, 2], [0, 20]), during((0, 1), (4, 5))),
        Person(going([1, 2], [-20, 0]), during((2, 3))),
    ]
    assert ids_of(people, 5) == [1, 1]


@pytest.mark.parametrize("distance", [1.3, 2.5])
@pytest.mark.parametrize("gap", [0, 0.5, 1.2])
def test_a_newcomer_beside_one_who_has_left_gets_a_new_id(gap, distance):
    spans = during((0, 1)), during((1 + gap, 3))
    assert ids_of([Person(20 * i, s, s, distance) for i, s in enumerate(spans)], 3) == [1, 1]


@pytest.mark.parametrize("vagueness", [SIGMA, np.radians(20)])
def test_no_id_passes_between_a_seen_person_and_an_unseen_neighbour(vagueness):
    hidden = Person(20, during((0, 1), (2, 3)), during(), vagueness=vagueness)
    people = [Person(0, during((1, 2), (3, 4))), hidden]
    assert ids_of(people, 4) == [1, 1]


def test_an_id_ends_when_its_person_has_been_neither_seen_nor_heard_for_the_timeout():
    assert ids_of([Person(0, during((0, 1), (5, 6)), but((2, 4)))], 6) == [2]


def test_a_crowd_that_passes_leaves_nothing_behind():
    spans = [during((i / 2, i / 2 + 0.5)) for i in range(40)]
    crowd = [Person(20 * (i % 5) - 40, span, span) for i, span in enumerate(spans)]
    tracker = Tracker()
    assert ids_of(crowd, 20, tracker=tracker) == [1] * 40
    assert max(len(tracker._tracks), len(tracker._follower.bodies)) <= 5
