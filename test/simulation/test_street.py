from recordings import cmfuot


def test_the_sample_replays_to_one_ambulance_and_one_car(tmp_path):
    cmfuot("simulate", tmp_path, "--scene", "street", "--duration", 3.5)
    run = cmfuot("replay", tmp_path / "bag", "--params", tmp_path / "params.yaml", "--json")
    assert {len(frame["sources"]) for frame in run.frames} == {2}
    assert {source["id"] for frame in run.frames for source in frame["sources"]} == {0, 1}
    first, last = ([one["label"] for one in run.frames[i]["sources"]] for i in (0, -1))
    assert set(first) == {None, "marker_1"} and set(last) == {"marker_0", "marker_1"}
