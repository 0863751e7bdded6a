from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.params import load_params
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.simulation.traffic import ARRAY_POSE, RATE, ROOF, street
from cmfuot_ros.vision.objects import ObjectSet, TrackedObject


def tracked(vehicle, number, time, rng):
    """With 20 cm of error."""
    centre = vehicle.ground(time) + [*rng.normal(0, 0.2, 2), vehicle.size[2] / 2]
    motion = 0.04 * np.eye(3), np.append(vehicle.velocity, 0)
    size = np.array(vehicle.size)
    return TrackedObject(Pose(translation=centre), size, vehicle.label, 0.9, str(number), *motion)


def test_a_driving_car_learns_which_of_its_tracked_objects_sound():
    scene, rng = replace(street("wail", 5), length=1.5), np.random.default_rng(0)
    settings, transforms = load_params(share_path("config/vehicle.yaml")), TransformBuffer()
    stream = CovarianceStream(MicArray(ROOF, tuple(range(16)), "the array"), settings)
    pipeline, sound, frames = Pipeline(settings, transforms), scene.sound(rng, ROOF), []
    transforms.add("base_link", "microphones", 0, ARRAY_POSE, static=True)
    for start in range(0, len(sound), RATE // 10):
        time, now = start / RATE, start * SECOND // RATE
        transforms.add("odom", "base_link", now, scene.pose(time), static=False)
        objects = (tracked(one, n, time, rng) for n, one in enumerate(scene.vehicles))
        pipeline.add_objects(ObjectSet(now, "odom", tuple(objects)), now)
        for window in stream.push(AudioBlock(sound[start:][: RATE // 10], RATE, now)):
            pipeline.add_window(window, now)
        frames += pipeline.poll(now)

    assert len(frames) > 8 and not [one for one in pipeline.findings(now) if one.level != "ok"]
    for frame in frames[3:]:
        by_object = {source.detection_id: source for source in frame.sources}
        assert sorted(by_object) == ["0", "1"]
        for number, vehicle in enumerate(scene.vehicles[:2]):
            source = by_object[str(number)]
            miss = np.linalg.norm(source.position - vehicle.source(frame.stamp / SECOND))
            assert source.range_observed and miss < 3

    later = now + 3 * SECOND
    (stopped,) = [one for one in pipeline.findings(later) if one.subject == "tracked_objects"]
    assert "stopped" in stopped.message and "going on without it" in stopped.message
