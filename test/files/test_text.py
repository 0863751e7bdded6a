import pytest

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.text import MOST_BYTES, parse_yaml, read_text, read_yaml

TEXT = "# 20 °C\nLabel: café\nlower: [−1.5,\u00a02]\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_line_ends_and_letter_case_change_nothing(tmp_path, encoding, line_end):
    (file := tmp_path / "a.yaml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_yaml(file) == {"label": "café", "lower": [-1.5, 2]}


def test_a_code_page_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path):
    (file := tmp_path / "a.yaml").write_bytes("# 20 °C\nlabel: cafe".encode("cp1252"))
    assert read_yaml(file) == {"label": "cafe"}
    file.write_bytes("# 20 °C\nlabel: café".encode("cp1252"))
    with pytest.raises(InputError, match=r"a\.yaml: line 2 .* UTF-8"):
        read_yaml(file)


def test_values_are_read_as_people_mean_them():
    text = "a:\n\tb: [010, 5e-4, 1:30, 2026-13-45, True, +.5]\n\t<<: {c: 1}\n"
    assert parse_yaml(text) == {"a": {"b": [10, 5e-4, "1:30", "2026-13-45", True, 0.5], "c": 1}}


def test_a_list_as_launch_files_write_it_is_read():
    assert parse_yaml("band: !!python/tuple\n- 1000.0\n- 4000.0") == {"band": [1000, 4000]}


def test_a_label_keeps_its_own_spaces_and_joiners(tmp_path):
    label = "pompe\u00a02 a\u200cb c\u200bd 風扇"
    text = f"a:\n\u00a0\u00a0label:\u00a0{label}\u00a0\n  \u200bb: 1\u200b"
    (file := tmp_path / "a.yaml").write_text(text, "utf-8")
    assert read_yaml(file) == {"a": {"label": label, "b": 1}}


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20)
)
DEEP_ALIASES = "a0: &a0 []\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("[" * 100_000, "levels of nesting", id="deep"),
        pytest.param(DEEP_ALIASES, "levels of nesting", id="deep aliases"),
        pytest.param(ALIAS_BOMB, "too many values", id="alias bomb"),
        # The fault at its end shows that it is not read that far.
        pytest.param("detections:\n" + "- [5, 5]\n" * 100_000 + "]", "limit is 1,000", id="many"),
        ("a: &a [*a]", "contains itself"),
        ("a: !!python/name:os.getcwd", "tags"),
        ("band: 1\nBand: 2", "line 2: 'band' is given twice"),
        ("a: [1, 2\nb: 3", "line 1 to 2 is not valid YAML"),
        ("a:\n  b: 1\n\tc: [\n", "indented with tabs"),
        ("a: 1\n---\na: 2", "several"),
        ("# nothing", "empty"),
        ('a: "\\UFFFFFFFF"', "not valid YAML"),
    ],
)
def test_yaml_that_is_unsafe_or_ambiguous_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text)


def test_what_is_not_a_text_file_is_named(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "huge").write_bytes(b" " * (MOST_BYTES + 1))
    causes = {
        "binary": "not a text",
        "huge": "limit",
        "none": "no such",
        "": "folder",
        "x" * 999: "x",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
