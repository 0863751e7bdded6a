"""The output bag, as a reader that shares no code with our writer sees it."""

from collections import defaultdict

import cv2
import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from recordings import RATE, Studio, audio, cmfuot, errors, hiss, mounts, standard_messages

from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.files.params import load_params
from cmfuot_ros.replay.bag import BagReplay
from cmfuot_ros.simulation.standard import SOURCES


def opened(bag):
    """Each topic's messages, decoded by nothing but the definitions in the file."""
    (file,), messages = bag.glob("*.mcap"), defaultdict(list)
    with file.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for _, channel, _, message in reader.iter_decoded_messages():
            messages[channel.topic].append(message)
    return messages


def xyz(field):
    return [field.x, field.y, field.z]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output") / "sample"
    cmfuot("simulate", folder, "--duration", 1)
    params = "--params", folder / "params.yaml", "--json"
    run = cmfuot("replay", folder / "bag", *params, "--output", folder / "out")
    return folder / "out", run.frames, params


def test_every_output_is_there_once_a_window(written):
    bag, frames, _ = written
    messages = opened(bag)
    names = [
        "covariance",
        "onsets",
        "sources",
        "markers",
        "cloud",
        "detections_3d",
        "objects",
        "overlay/compressed",
    ]
    assert {len(messages[f"/cmfuot/{name}"]) for name in names} == {len(frames)}
    assert len(messages["/cmfuot/detections"][0].detections) == 4
    for message, frame in zip(messages["/cmfuot/sources"], frames, strict=True):
        positions = [source["position"] for source in frame["sources"]]
        assert [xyz(source.position) for source in message.sources] == positions
    jpeg = np.frombuffer(messages["/cmfuot/overlay/compressed"][0].data, np.uint8)
    assert cv2.imdecode(jpeg, cv2.IMREAD_COLOR).shape == (540, 960, 3)

    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    listed = metadata["topics_with_message_count"]
    assert metadata["storage_identifier"] == "mcap"
    assert {entry["topic_metadata"]["name"]: entry["message_count"] for entry in listed} == {
        topic: len(found) for topic, found in messages.items()
    }


def test_the_markers_keep_the_rules_of_rviz_in_a_frame_that_the_bag_places(written):
    messages = opened(written[0])
    links = messages["/tf_static"][0].transforms
    frames = {name for link in links for name in (link.header.frame_id, link.child_frame_id)}
    for array in messages["/cmfuot/markers"]:
        clear, *markers = array.markers
        assert (clear.action, clear.ns) == (3, "")
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
        for marker in markers:
            used = {5: [0], 9: [2]}.get(marker.type, [0, 1, 2])  # lines and text have one size
            turn, colours = marker.pose.orientation, [marker.color, *marker.colors]
            assert min(np.take(xyz(marker.scale), used)) > 0
            assert np.isfinite([*map(xyz, [marker.pose.position, *marker.points])]).all()
            assert np.linalg.norm([*xyz(turn), turn.w]) == pytest.approx(1)
            assert all(np.isfinite([c.r, c.g, c.b]).all() and c.a > 0 for c in colours)
            assert marker.lifetime.sec >= 1 and marker.header.frame_id in frames
        spots = [{"position": xyz(m.pose.position)} for m in markers if m.ns == "sources"]
        assert errors(spots).max() < 0.02


def test_the_output_replays_from_its_covariances_to_the_same_sources(written):
    bag, frames, params = written
    again = cmfuot("replay", bag, *params)
    assert (again.err, len(again.frames)) == ("", len(frames))
    assert errors(again.sources, [s["position"] for s in frames[-1]["sources"]]).max() < 1e-3


def test_recorded_onsets_meet_their_covariances_and_are_passed_on(studio, tmp_path):
    bursts = hiss(SOURCES[:1]) * np.where(np.arange(RATE) % 4000 > 3000, 1, 0.01)[:, None]
    first, second, params = tmp_path / "first", tmp_path / "second", tmp_path / "params.yaml"
    assert studio.replay(mounts() + audio(bursts), None, "--output", first).frames
    assert "onsets" not in cmfuot("replay", first, "--params", params, "--output", second).err
    written, copied = (opened(bag)["/cmfuot/onsets"] for bag in (first, second))
    assert [(one.times, one.real) for one in copied] == [(one.times, one.real) for one in written]

    def onsets(topics):
        replay = BagReplay(Bag(second), load_params(params), topics, Ledger())
        return [frame.window.onsets for frame in replay.frames()]

    assert [len(one.times) for one in onsets({})] == [
        len(one.levels) - one.sampled for one in written
    ]
    assert len(written[-1].levels) > 50 + written[-1].sampled and onsets({"onsets": ""}) == [
        None
    ] * len(written)


def test_the_last_latched_message_holds_every_static_transform(tmp_path):
    messages = standard_messages() + mounts(0.5, array=None, camera=None, lidar=Pose())
    assert Studio(tmp_path).replay(messages, None, "--output", tmp_path / "out").frames
    links = opened(tmp_path / "out")["/tf_static"][-1].transforms
    assert {link.child_frame_id for link in links} == {"array", "camera", "lidar"}
