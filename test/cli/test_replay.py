import csv

import numpy as np
import pytest
from recordings import (
    START,
    audio,
    cmfuot,
    errors,
    hiss,
    mounts,
    sightings,
    standard_hiss,
    standard_messages,
    write_params,
)
from scipy.spatial.transform import Rotation

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.images import IMAGE_TYPE
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.drivers import LAYOUTS
from cmfuot_ros.simulation.images import STANDARD_CAMERA
from cmfuot_ros.simulation.standard import SOURCES


def test_every_audio_layout_replays_to_the_same_four_sources(studio):
    runs = [studio.replay(standard_messages(layout)) for layout in LAYOUTS]
    for run in runs:
        assert (run.err, len(run.frames)) == ("", 3)
        assert max(errors(frame["sources"]).max() for frame in run.frames) < 0.02
        assert run.frames == runs[0].frames


@pytest.mark.parametrize("storage", ["sqlite3", "ros1"])
@pytest.mark.parametrize("layout", ["AudioDataStamped", "AudioStamped"])
def test_every_storage_gives_the_same_result(studio, storage, layout):
    messages = standard_messages(layout)
    assert studio.replay(messages, storage=storage).frames == studio.replay(messages).frames


def test_json_has_a_stamped_line_a_window_and_ids_that_last(studio):
    frames = studio.replay(standard_messages()).frames
    stamps = [frame["stamp"] - START / SECOND for frame in frames]
    assert stamps == pytest.approx([0.25, 0.5, 0.75], abs=0.05)
    for frame in frames:
        assert (frame["format"], frame["frame_id"], frame["level_unit"]) == (1, "map", "dBFS")
        assert {s["label"] for s in frame["sources"]} == {f"thing {i}" for i in range(4)}
    assert len({(s["id"], s["label"]) for frame in frames for s in frame["sources"]}) == 4


def test_the_table_the_csv_and_the_report_hold_the_sources(studio, tmp_path):
    table, page = tmp_path / "sources.csv", tmp_path / "report.html"
    run = studio.run("replay", standard_messages(), None, "--csv", table, "--report", page)
    rows = [line.split() for line in run.out.splitlines()[2:]]
    assert errors([{"position": list(map(float, row[4:7]))} for row in rows]).max() < 0.02
    assert {row[2] for row in rows} == {"3"}
    assert len(list(csv.DictReader(table.read_text().splitlines()))) == 12
    assert "thing 3" in page.read_text()


def test_a_bag_that_is_cut_off_gives_the_windows_that_it_holds_with_a_warning(studio, tmp_path):
    bag = studio.record(mounts() + sightings(duration=2) + audio(hiss(duration=2)))
    params = write_params(tmp_path)
    whole = cmfuot("replay", bag, "--params", params, "--json").frames
    (file,) = bag.glob("*.mcap")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    (bag / "metadata.yaml").unlink()
    run = cmfuot("replay", bag, "--params", params, "--json")
    assert "is cut off or damaged" in run.err
    assert 3 <= len(run.frames) < len(whole)
    assert run.frames == whole[: len(run.frames)]


def test_a_bad_message_is_named_with_its_time_and_passed_over(studio):
    messages = mounts() + audio(standard_hiss()) + (seen := sightings())
    seen[8][3]["detections"][0]["bbox"]["size_x"] = np.nan
    run = studio.replay(messages)
    assert "box or score is NaN" in run.err and "at 0.4 s into the bag" in run.err
    assert errors(run.sources).max() < 0.02


def test_without_a_camera_the_array_is_used_alone_and_that_is_said_once(studio):
    run = studio.replay(mounts() + audio(hiss(SOURCES[:1])))
    assert run.err.count("alone") == 1
    assert [source["detection"] for source in run.sources] == [None]


def test_a_calibration_file_stands_in_for_camera_info(studio, tmp_path):
    messages = [message for message in standard_messages() if message[0] != "/camera_info"]
    studio.replay(messages).refused("no CameraInfo", "camera.calibration")
    save_camera(tmp_path / "camera.yaml", STANDARD_CAMERA)
    run = studio.replay(messages, {"camera.calibration": "camera.yaml"})
    assert errors(run.sources).max() < 0.02


def test_two_cameras_each_give_the_objects_that_they_see(studio):
    above = Pose.look_at((-2.0, -2.0, 2.5), (0.0, -0.5, 1.3))
    messages = mounts(left=above, right=Pose.look_at((0.07, -3, 0.9), (0.2, 0, 1.2)))
    messages += sightings(SOURCES[2:], pose=above, name="left") + audio(standard_hiss())
    messages += sightings(
        SOURCES[:2], pose=Pose.look_at((0.07, -3, 0.9), (0.2, 0, 1.2)), name="right"
    )
    run = studio.replay(messages, {"camera.names": ["left", "right"]})
    assert errors(run.sources).max() < 0.02
    assert {source["detection"] for source in run.sources} == {0, 1, 2, 3}


def test_depth_gives_the_range_that_a_camera_on_the_array_lacks(studio):
    mics, talker = PRESETS["uma8"].positions, np.array([[2.5, 0.4, 0.3]])
    pose = Pose.look_at((0, 0, 0.05), (1, 0, 0.05))
    messages = mounts(camera=pose) + sightings(talker, pose=pose) + audio(hiss(talker, mics))
    volume = {"search.lower": [0.3, -2, 0], "search.upper": [5, 2, 1.5], "search.step": 0.05}
    (without,) = studio.replay(messages, volume, mics=mics).sources
    for time in range(START, START + SECOND, SECOND // 10):
        depth = {"header": header(time, "camera"), "height": 54, "width": 96, "encoding": "16UC1"}
        data = np.full(54 * 96, 2500, "<u2").view(np.uint8)
        messages.append(("/aligned/image", IMAGE_TYPE, time, depth | {"data": data}))
    (ranged,) = studio.replay(messages, volume, mics=mics).sources
    assert (without["range_observed"], ranged["range_observed"]) == (False, True)
    assert errors([ranged], talker).max() < 0.1


def test_sources_are_reported_in_the_output_frame_of_a_robot_that_has_driven(studio):
    driven = Pose(Rotation.from_euler("z", 1.0).as_matrix(), np.array([5.0, -2.0, 0.0]))
    messages = standard_messages() + [
        ("/tf", TF_TYPES[0], time, encode_transforms([("odom", "map", time, driven)]))
        for time in range(START, START + SECOND, SECOND // 20)
    ]
    run = studio.replay(messages, {"output.frame": "odom"})
    assert run.frames[-1]["frame_id"] == "odom"
    assert errors(run.sources, driven.apply(SOURCES)).max() < 0.02


def test_several_fitting_topics_are_listed_until_one_is_chosen(studio):
    other = [("/other", *message[1:]) for message in audio(hiss(SOURCES[:1]))]
    messages = standard_messages() + other
    studio.replay(messages).refused("--topic audio=/audio", "/other", "/camera_info")
    studio.replay(messages, None, "--topic", "audio=/gone").refused("no messages on", "/other")
    assert len(studio.replay(messages, None, "--topic", "audio=other").sources) == 1


def test_no_result_is_written_over_a_bag_or_an_input(studio, tmp_path):
    bag, params = studio.record(standard_messages()), write_params(tmp_path)
    before = {path: path.read_bytes() for path in [params, *bag.iterdir()]}
    for flag, path in [("--output", bag), ("--csv", params), *(("--report", p) for p in before)]:
        cmfuot("replay", bag, "--params", params, flag, path).refused("not overwritten")
    assert before == {path: path.read_bytes() for path in before}


def test_a_run_without_results_leaves_no_files(studio, tmp_path):
    flags = "--output", tmp_path / "out", "--csv", tmp_path / "out.csv"
    studio.replay(standard_messages(), {"search.frame": "nowhere"}, *flags).refused("nowhere")
    assert not list(tmp_path.glob("out*"))
