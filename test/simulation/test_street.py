from recordings import cmfuot


def test_the_sample_replays_to_one_ambulance_and_one_car(tmp_path):
    cmfuot("simulate", tmp_path, "--scene", "street", "--duration", 3.5)
    run = cmfuot("replay", tmp_path / "bag", "--params", tmp_path / "params.yaml", "--json")
    ids = [[source["id"] for source in frame["sources"]] for frame in run.frames]
    assert all(some[:2] == [0, 1] for some in ids)
    assert sum(len(some) - 2 for some in ids) <= 0.1 * len(ids)  # false sources
    first, last = ([one["label"] for one in run.frames[i]["sources"]] for i in (0, -1))
    assert set(first) == {None, "marker_1"} and set(last) == {"marker_0", "marker_1"}
