"""Two covariance nodes and one fusion node, over DDS."""

from two_boards import POSES, SOURCES, write_params

from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms


def test_two_arrays_give_range_and_one_goes_on_when_the_other_ends(rig, tmp_path):
    links = encode_transforms([("base", name, 0, pose) for name, pose in POSES.items()])
    rig.repeat("/tf_static", TF_TYPES[0], lambda _: links)
    sources = rig.record("sources")
    rig.start("left/covariance", "right/covariance", "fusion", params=write_params(tmp_path))
    last = rig.located(sources, truth=SOURCES, within=0.1, seen=False)[-1]
    assert all(source.range_observed for source in last.sources)

    left = rig.processes.running.pop("left/covariance")
    left.terminate()
    left.wait()
    rig.says("fusion", "left/covariance", "going on with right")
    count = len(sources)
    rig.wait(lambda: len(sources) > count + 2 and len(sources[-1].sources) == 2)
