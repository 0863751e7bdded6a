import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.bags.definitions import Deserializer, embedded_store, known_stores
from cmfuot_ros.bags.storage.container import Topic
from cmfuot_ros.bags.writer import fill
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, AUDIO_TYPES
from cmfuot_ros.messages.detections import DETECTION_TYPES

NAME = "demo_msgs/msg/Thing"
NEXT = "=" * 80 + "\nMSG: "


def test_we_have_a_definition_of_every_type_that_we_read():
    for kind in (*AUDIO_TYPES, AUDIO_INFO_TYPE, *DETECTION_TYPES):
        assert any(store.generate_msgdef(kind) for store in known_stores() if kind in store.types)


@pytest.mark.parametrize(
    "kind", [AUDIO_INFO_TYPE, "audio_common_msgs/msg/AudioData", DETECTION_TYPES[0]]
)
@pytest.mark.parametrize("family", [0, 1])
def test_layouts_that_share_a_name_are_told_apart_without_a_definition(kind, family):
    store = known_stores()[family]
    fields = {"detections": [{"results": [{}]}]} if "Detection" in kind else {}
    data = store.serialize_cdr(fill(store, kind, fields), kind)
    assert type(Deserializer()(Topic("/t", kind), data)) is store.types[kind]


def test_a_bag_s_own_definition_comes_before_ours():
    topic = Topic("/t", "foxglove_msgs/msg/RawAudio", "cdr", "uint8 uuid  # new\r\nuint8 X = 1\r\n")
    assert Deserializer()(topic, b"\0\1\0\0\7").uuid == 7


def test_the_text_of_constants_defaults_and_comments_never_reaches_generated_code():
    text = "string A=''' + str(1)\nfloat64 B=inf\nstring name 'x' # '''\nint8[<=3] lambda [1]"
    constants, fields = embedded_store(NAME, text).fielddefs[NAME]
    assert (constants, [name for name, _ in fields]) == ([], ["name", "lambda"])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (NAME, "int8 a=print(1)\nint8 b:print(1)", "is no field"),
        (NAME, f"Part a\n{NEXT}demo_msgs/Part(print(1))\nint8 b", "is no field"),
        ("demo_msgs/msg/A:\n print(1)\nclass B", "int8 a", "name is malformed"),
        (NAME, "Thing again", "nesting"),
        (NAME, "Part missing", "lacks demo_msgs/msg/Part"),
        (NAME, "string[999999999] names", "over 10,000 fields"),
        (NAME, f"Part[200] a\n{NEXT}demo_msgs/Part\nstring[200] b", "over 10,000 fields"),
    ],
)
def test_a_definition_that_is_more_than_a_modest_field_list_is_refused(name, text, cause):
    with pytest.raises(InputError, match=cause):
        embedded_store(name, text)


WORDS = ["int8", "string", "time", "Header", "Thing", "Part", "wstring", "a", "class", "[]", "[2]"]


@given(
    lines=st.lists(
        st.builds(
            "{}{} {}".format,
            *[st.sampled_from(WORDS), st.sampled_from(["", *WORDS[-2:]]), st.sampled_from(WORDS)],
        )
        | st.just(f"{NEXT}demo_msgs/Part")
        | st.text(max_size=5),
        max_size=4,
    ),
    encoding=st.sampled_from(["cdr", "ros1", "protobuf"]),
    data=st.binary(max_size=12),
)
def test_any_definition_and_bytes_give_a_message_or_a_clear_error(lines, encoding, data):
    try:
        message = Deserializer()(Topic("/t", NAME, encoding, "\n".join(lines)), b"\0\1\0\0" + data)
    except InputError:
        return
    assert message.__msgtype__ == NAME
