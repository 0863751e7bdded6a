from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.batch.names import result_names

WORDS = st.sampled_from(["a", "A", "b", "a_b", "a_1"])
PATHS = st.lists(WORDS, min_size=1, max_size=3).map(lambda parts: Path("/nowhere", *parts))


def test_a_file_loses_its_ending_and_a_folder_keeps_its_dots(tmp_path):
    files = [tmp_path / name for name in ("a.1.bag", "b.db3.zstd", "c.mcap")]
    for file in files:
        file.touch()
    (tmp_path / "2025.06.01").mkdir()
    names = result_names([*files, tmp_path / "2025.06.01"], [])
    assert list(names.values()) == ["a.1", "b", "c", "2025.06.01"]


@given(st.lists(PATHS, unique=True), st.sets(WORDS))
def test_no_two_results_share_a_name_even_where_case_does_not_count(bags, taken):
    names = {name.lower() for name in result_names(bags, taken).values()}
    assert len(names) == len(bags) and not names & {name.lower() for name in taken}
