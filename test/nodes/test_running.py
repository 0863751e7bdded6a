"""One running system, looked at from every side."""

import subprocess
import sys

import numpy as np
import pytest

from cmfuot_ros.base.resources import share_path
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE
from cmfuot_ros.messages.detections import DETECTION_TYPES
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, IMAGE_TYPE, decode_image
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.nodes.listen import listen
from cmfuot_ros.nodes.processes import DEMO_NODES
from cmfuot_ros.nodes.roles import NODES, keys_of
from cmfuot_ros.nodes.rosidl import message_class
from cmfuot_ros.settings import SPECS
from cmfuot_ros.simulation.loudspeakers import sample_image
from cmfuot_ros.simulation.standard import SOURCES
from devenv.reference import TOPICS

services = pytest.importorskip("rcl_interfaces.srv")
Parameter = pytest.importorskip("rclpy.parameter").Parameter


@pytest.fixture(scope="module")
def system(shared_rig):
    shared_rig.sources = shared_rig.record("sources")
    with pytest.MonkeyPatch.context() as patch:  # as the manual advises where nodes get killed
        patch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(share_path("config/fastdds_udp.xml")))
        shared_rig.start(*DEMO_NODES)
        shared_rig.located(shared_rig.sources)
        yield shared_rig


def set_parameter(system, node, key, value):
    parameters = [Parameter(key, value=value).to_parameter_msg()]
    return system.call(
        node, "set_parameters", services.SetParameters, parameters=parameters
    ).results[0]


def subscriptions(system, node):
    return dict(system.node.get_subscriber_names_and_types_by_node(node, "/cmfuot"))


def test_sources_have_lasting_ids_labels_and_the_stamp_of_their_covariance(system):
    covariances = system.record("covariance", COVARIANCE_TYPE)
    system.wait(lambda: covariances)
    results = system.located(system.sources, 10)
    assert len({frozenset(source.id for source in one.sources) for one in results}) == 1
    assert all(source.label and source.range_observed for source in results[-1].sources)
    assert (results[-1].header.frame_id, results[-1].level_unit) == ("map", "dBFS")
    system.wait(lambda: results[-1].header.stamp in [one.header.stamp for one in covariances])


def test_onsets_reach_the_fusion_with_their_covariances(system):
    assert system.says("fusion", "onsets", "come with").level == "ok"


def test_the_overlay_takes_images_only_while_someone_looks(system):
    system.wait(lambda: not [one for one in subscriptions(system, "fusion") if "image" in one])
    pictures = []
    looking = [
        system.listener.subscribe("overlay", IMAGE_TYPE, pictures.append),
        system.listener.subscribe("overlay/compressed", COMPRESSED_IMAGE_TYPE, pictures.append),
    ]
    system.wait(lambda: len({type(one) for one in pictures if one.header.frame_id}) == 2)
    picture = next(decode_image(one) for one in pictures if one.header.frame_id)
    changed = np.abs(picture.astype(int) - sample_image()).max(axis=2) > 30
    assert 0.005 < changed.mean() < 0.6

    for subscription in looking:
        system.node.destroy_subscription(subscription)
    system.wait(lambda: not [one for one in subscriptions(system, "fusion") if "image" in one])


def test_every_output_arrives(system):
    got = {topic: system.record(topic) for topic in OUTPUTS if message_class(OUTPUTS[topic][0])}
    system.wait(lambda: all(got.values()))
    assert got["cloud"][-1].width >= 4 * len(SOURCES)
    assert len(got["detections_3d"][-1].detections) == len(SOURCES)
    assert all(len(one.objects) == len(SOURCES) for one in got.get("objects", []))


@pytest.mark.parametrize("node", NODES)
def test_the_manual_lists_the_topics_that_a_node_has(system, node):
    ours = {"/parameter_events", "/rosout"}

    def short(topics):
        names = {name.removeprefix("/cmfuot/") for name in dict(topics).keys() - ours}
        return {name.removesuffix("/compressed").lstrip("/") for name in names}

    listed = {
        direction: {name.removesuffix("/compressed").lstrip("/") for name in names}
        for direction, names in TOPICS[node].items()
    }
    published = system.node.get_publisher_names_and_types_by_node(node, "/cmfuot")
    assert short(published) | {"objects"} == listed["Publishes"] | {"objects"}
    assert short(subscriptions(system, node)) | {"image"} == listed["Subscribes"] | {"image"}


def test_only_large_messages_are_asked_for_reliably_and_publishers_are_reliable(system):
    expected = dict.fromkeys(("audio", "camera_info", "detections"), "BEST_EFFORT")
    expected |= dict.fromkeys(("image/compressed", "covariance", "onsets"), "RELIABLE")
    for topic, policy in expected.items():
        infos = system.node.get_subscriptions_info_by_topic(f"/cmfuot/{topic}")
        policies = {one.qos_profile.reliability.name for one in infos if one.node_name in NODES}
        assert policies == {policy}
    for topic in ("covariance", "onsets", "detections", "sources", "markers", "cloud"):
        (info,) = system.node.get_publishers_info_by_topic(f"/cmfuot/{topic}")
        assert info.qos_profile.reliability.name == "RELIABLE"


@pytest.mark.parametrize("node", NODES)
def test_parameters_have_descriptions_and_ranges(system, node):
    keys = keys_of(node)
    answer = system.call(node, "describe_parameters", services.DescribeParameters, names=keys)
    for key, descriptor in zip(keys, answer.descriptors, strict=True):
        assert descriptor.description == SPECS[key].description
        assert descriptor.read_only != SPECS[key].live
        ranged = descriptor.floating_point_range or descriptor.integer_range
        assert bool(ranged or descriptor.additional_constraints) == bool(
            SPECS[key].within or SPECS[key].choices
        )


@pytest.mark.parametrize(
    ("node", "key", "value", "reason"),
    [
        ("fusion", "solver.lam", -1, "must be from 0"),
        ("fusion", "solver.mu", "much", "must be a number"),
        ("fusion", "search.step", 0.0002, "cells are too many"),
        ("fusion", "search.lower", [5.0, 0.0, 0.0], "lower"),
        ("fusion", "search.frame", "odom", "read-only"),
        ("covariance", "band", [6000, 2000], "[low, high]"),
        ("covariance", "band", [30000, 40000], "Hz"),
        ("detector", "detector.confidence", 2.0, "range"),
    ],
)
def test_a_bad_value_is_rejected_with_its_reason(system, node, key, value, reason):
    result = set_parameter(system, node, key, value)
    assert not result.successful
    assert reason in result.reason


def test_a_new_volume_and_threshold_take_effect(system):
    assert set_parameter(
        system, "fusion", "search.exclude", [0.7, 0.4, 0.9, 1.3, 1.0, 1.4]
    ).successful
    system.located(system.sources, truth=SOURCES[1:])
    assert set_parameter(system, "fusion", "search.exclude", "").successful
    assert set_parameter(system, "fusion", "output.min_level_db", 0).successful
    system.wait(lambda: not system.sources[-1].sources)
    assert set_parameter(system, "fusion", "output.min_level_db", "auto").successful
    system.located(system.sources)


@pytest.mark.parametrize(("node", "band"), [("fusion", [6500, 8000]), ("covariance", [2000, 6000])])
def test_a_band_set_on_either_node_reaches_both(system, node, band):
    covariances = system.record("covariance", COVARIANCE_TYPE)
    assert set_parameter(system, node, "band", band).successful

    def inside(frequencies):
        return len(frequencies) and band[0] <= min(frequencies) and max(frequencies) <= band[1]

    system.wait(lambda: covariances and inside(covariances[-1].frequencies))
    system.wait(lambda: inside([source.peak_frequency for source in system.sources[-1].sources]))


def test_every_node_reports_its_health(system):
    for node, subject in [("covariance", "audio"), ("detector", "image"), ("fusion", "detections")]:
        assert {"rate (Hz)", "age (s)", "clock offset (s)"} <= dict(
            system.says(node, subject, "Hz").values
        ).keys()
    assert system.says("covariance", "channels").level == "ok"
    assert system.says("fusion", "solve time").values
    assert system.says("fusion", "range").level == "ok"


def test_check_tells_of_a_running_system(system):
    command = [sys.executable, "-m", "cmfuot_ros", "check", "--duration", "8"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "a window takes" in done.stdout
    assert "not running" not in done.stdout


def test_check_points_to_the_namespace_that_the_nodes_are_in(system):
    findings = {one.subject: one for one in listen("elsewhere", 6)}
    assert findings["fusion"].level == "error"
    assert "/cmfuot/fusion" in findings["fusion"].message


def test_a_bad_message_is_named_and_the_node_lives_on(system):
    box = {"bbox": {"size_x": float("nan")}}
    bad = [
        system.repeat("detections", DETECTION_TYPES[0], lambda _: {"detections": [box]}),
        system.repeat("covariance", COVARIANCE_TYPE, lambda _: {"frequencies": [1000.0]}, 0.37),
        system.repeat("image/compressed", COMPRESSED_IMAGE_TYPE, lambda _: {"data": [1, 2]}, 0.37),
    ]
    for node, subject in [
        ("fusion", "detections"),
        ("fusion", "covariance"),
        ("detector", "image"),
    ]:
        finding = lambda: system.findings[f"/cmfuot/{node}"][subject]  # noqa: B023, E731
        system.wait(lambda finding=finding: finding().level == "error")
        assert "Traceback" not in finding().message
    for timer in bad:
        timer.cancel()
    system.located(system.sources)


@pytest.mark.parametrize("node", DEMO_NODES)
def test_output_resumes_when_a_killed_node_returns(system, node):
    system.processes.kill(node)
    if node == "detector":
        system.says("fusion", "detections", "going on with the array alone")
        system.located(system.sources, within=0.08, seen=False)
    elif node != "fusion":
        system.says("fusion", "covariance", "stopped")
    system.listener.spin(0.5)  # for what was on its way
    system.start(node)
    system.located(system.sources)
