import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mcap.writer import CompressionType, Writer
from recordings import cmfuot

from cmfuot_ros.bags.definitions import Deserializer
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.errors import InputError

AUDIO = "audio_common_msgs/msg/AudioData"
TALKER = {"/topic": 10, "/rosout": 10, "/parameter_events": 0}
SPLIT = {
    c * 3: n for c, n in zip("ABCDEFGH", [804, 742, 742, 753, 804, 772, 731, 726], strict=True)
}
CDR = {"/test_topic": 3, "/array_topic": 4}
TURTLES = {
    "/tf": 2688,
    "/tf_static": 1,
    "/rosout": 10,
    "/turtle1/pose": 1344,
    "/turtle2/pose": 1344,
    "/turtle1/color_sensor": 1351,
    "/turtle2/color_sensor": 1344,
    "/turtle1/cmd_vel": 357,
    "/turtle2/cmd_vel": 208,
}
OTHERS_BAGS = {
    "rosbag2/talker_sqlite3": TALKER,
    "rosbag2/talker_mcap": TALKER,
    "rosbag2/split_sqlite3": SPLIT,
    "rosbag2/split_mcap": SPLIT,
    "rosbag2/cdr_test_sqlite3": CDR,
    "rosbag2/cdr_test_mcap": CDR,
    "rosbag2/cdr_test_sqlite3/cdr_test_0.db3": CDR,
    "rosbag2/cdr_test_mcap/cdr_test_0.mcap": CDR,
    "rosbag2/file_compression": {"/topic": 383, "/rosout": 392, "/parameter_events": 0},
    "rosbag2/message_compression": {"/topic": 369, "/rosout": 758, "/parameter_events": 0},
    "rosbag2/service_events_mcap": {
        "/test_service1/_service_event": 4,
        "/test_service2/_service_event": 4,
        "/test_topic1": 1,
        "/test_topic2": 1,
        "/events/write_split": 0,
    },
    "rosbag2/empty_sqlite3": {"/rosout": 0, "/parameter_events": 0},
    "fiducials/aruco_images.bag": {
        "/raspicam_node/camera_info": 15,
        "/raspicam_node/image/compressed": 1,
    },
    "fiducials/aruco_transforms.bag": {"/fiducial_transforms": 1},
    "rosbag_js/example-bz2.bag": TURTLES,
    "rosbag_js/example-lz4.bag": TURTLES,
}


def noise(count=100, size=30_000):
    rng = np.random.default_rng(0)
    return [
        ("/audio", AUDIO, time, {"data": rng.integers(0, 256, size, np.uint8)})
        for time in range(1, count + 1)
    ]


def payloads(bag):
    deserialize = Deserializer()
    return [deserialize(topic, data).data.tobytes() for topic, _, data in bag.read(["/audio"])]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_gives_a_start(path, folder, sent, at_least):
    before = files_in(folder)
    bag = Bag(path)
    found = payloads(bag)
    assert at_least <= len(found) == bag.counts["/audio", AUDIO]
    assert found == [fields["data"].tobytes() for *_, fields in sent[: len(found)]]
    assert any("cut off" in finding.message for finding in bag.findings)
    assert files_in(folder) == before


@pytest.mark.parametrize("name", OTHERS_BAGS)
def test_other_projects_bags_give_all_their_messages_in_order(data, name):
    bag, expected = Bag(data / "ros_bags" / name), OTHERS_BAGS[name]
    assert {topic: count for (topic, _), count in bag.counts.items()} == expected
    records = list(bag.read(expected))
    assert {key: sum(topic.name == key for topic, _, _ in records) for key in expected} == expected
    times = [time for _, time, _ in records]
    assert times == sorted(times)
    assert bag.findings == []


@pytest.mark.parametrize("name", OTHERS_BAGS)
def test_other_projects_bags_are_refused_for_want_of_audio_with_their_topics(data, name):
    run = cmfuot("replay", data / "ros_bags" / name)
    run.refused("has no audio")
    rows = [line.split()[:2] for line in run.err.splitlines()[1:]]
    assert {topic: int(count) for topic, count in rows} == OTHERS_BAGS[name]


@pytest.mark.parametrize("name", ["talker_sqlite3", "file_compression", "message_compression"])
def test_messages_are_read_whatever_their_compression_or_embedded_definition(data, name):
    deserialize = Deserializer()
    records = Bag(data / "ros_bags/rosbag2" / name).read(["/rosout"])
    assert any("Hello" in deserialize(topic, raw).msg for topic, _, raw in records)


@pytest.mark.parametrize(
    ("storage", "options"),
    [
        ("mcap", {}),
        ("sqlite3", {}),
        ("ros1", {}),
        ("ros1", {"compression": "LZ4"}),
        ("ros1", {"compression": "BZ2"}),
    ],
)
def test_a_bag_that_is_cut_off_gives_what_it_holds_and_is_left_alone(
    write_bag, tmp_path, storage, options
):
    sent = noise()
    path = write_bag(sent, storage, **options)
    (file,) = path.glob("*.mcap") if path.is_dir() else [path]
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    (tmp_path / "bag" / "metadata.yaml").unlink(missing_ok=True)
    # bzip2 gives nothing of a block, 900 kB, until all of it is there.
    assert_gives_a_start(path, tmp_path, sent, 35 if "BZ2" in options.values() else 53)


def test_the_open_chunk_of_a_ros_1_recorder_that_was_killed_is_read(write_bag, tmp_path):
    sent = noise(10, 100)
    path = write_bag(sent, "ros1")
    content = bytearray(path.read_bytes())
    position, size = content.index(b"index_pos=") + 10, content.index(b"size=") + 5
    start = content.index(content[size : size + 4], size + 4)  # the data's length
    length = int.from_bytes(content[size : size + 4], "little")
    content[position : position + 8] = bytes(8)
    content[size : size + 4] = content[start : start + 4] = bytes(4)
    path.write_bytes(content[: start + 4 + length - 7])
    assert_gives_a_start(path, tmp_path, sent, 9)


def test_messages_still_in_sqlite_s_write_ahead_log_are_recovered(write_bag, tmp_path):
    sent = noise(3, 100)
    live, crashed = write_bag(sent, "sqlite3"), tmp_path / "crashed"
    crashed.mkdir()
    with closing(sqlite3.connect(live, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT NULL, 1, timestamp + 9, data FROM messages")
        for file in tmp_path.glob("bag.db3*"):
            shutil.copy(file, crashed)
    assert_gives_a_start(crashed, crashed, sent * 2, 6)


@pytest.mark.parametrize(
    "options",
    [{"use_chunking": False}, {"compression": CompressionType.LZ4, "use_statistics": False}],
)
def test_an_mcap_file_without_an_index_is_read_from_its_start(tmp_path, options):
    with (tmp_path / "plain.mcap").open("wb") as stream:
        writer = Writer(stream, **options)
        writer.start("ros2")
        schema = writer.register_schema(AUDIO, "ros2msg", b"uint8[] data")
        channel = writer.register_channel("/audio", "cdr", schema)
        writer.add_message(channel, 1, b"\0\1\0\0\2\0\0\0hi", 1)
        writer.finish()
    bag = Bag(tmp_path / "plain.mcap")
    assert (payloads(bag), bag.findings) == ([b"hi"], [])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_messages_come_in_the_order_of_time_however_they_were_written(write_bag, storage):
    sent = noise()
    bag = Bag(write_bag(sent[::2] + sent[1::2], storage))
    assert [time for _, time, _ in bag.read(["/audio"])] == list(range(1, 101))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_a_bag_opens_under_any_name_and_gives_only_the_topics_asked_for(write_bag, storage):
    bag = Bag(write_bag(noise(3, 10), storage, "run #2? 100%41 é"))
    assert (len(payloads(bag)), list(bag.read(["/other"])), bag.findings) == (3, [], [])


def test_parts_without_metadata_are_read_by_number_and_each_once(write_bag, tmp_path):
    sent = noise(11, 10)
    parts = [write_bag([message], "sqlite3", f"run_{i}") for i, message in enumerate(sent)]
    for part in parts[:5]:
        part.with_suffix(".db3.zstd").write_bytes(zstandard.compress(part.read_bytes()))
    for part in parts[:4]:
        part.unlink()
    (tmp_path / "run_11.db3").touch()
    assert_gives_a_start(tmp_path, tmp_path, sent, 11)


def test_a_missing_part_is_named(write_bag):
    path = write_bag(noise(2, 10))
    metadata = path / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("- bag.mcap", "- bag.mcap\n  - gone.mcap"))
    bag = Bag(metadata)
    assert len(payloads(bag)) == 2
    assert "lacks gone.mcap" in bag.findings[0].message


def test_what_is_no_bag_is_refused_with_the_cause(write_bag, tmp_path):
    write_bag(noise(1, 1))
    (tmp_path / "notes.txt").write_text("hello")
    for name, cause in [("nothing", "not exist"), ("notes.txt", "no MCAP"), ("", "did you mean")]:
        with pytest.raises(InputError, match=cause):
            Bag(tmp_path / name)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_any_damage_gives_messages_or_a_clear_error(write_bag, storage):
    path = write_bag(noise(5, 50), storage)
    (file,) = path.glob("*.mcap") if path.is_dir() else [path]
    whole = file.read_bytes()
    # Most of a small file is padding, where damage would show nothing.
    places = st.sampled_from([i for i, byte in enumerate(whole) if byte not in b"\0 "])

    @settings(suppress_health_check=[HealthCheck.too_slow])
    @given(places, st.binary(min_size=1, max_size=8), st.none() | places)
    def check(place, junk, end):
        file.write_bytes((whole[:place] + junk + whole[place + len(junk) :])[:end])
        try:
            found = payloads(Bag(file))
        except InputError:
            return
        assert len(found) <= 5

    check()
