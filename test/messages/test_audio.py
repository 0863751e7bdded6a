from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE, AudioDecoder
from cmfuot_ros.messages.common import header
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_info, audio_message

STEREO = np.array([[0.5, -0.25], [-1.0, 0.0], [0.125, 0.75]])  # exact in 8 bits


def message(kind, **fields):
    return fill(store_of(kind), kind, fields)


def decoder_for(channels=2, rate=16000, **changes):
    decoder = AudioDecoder()
    decoder.set_info(message(AUDIO_INFO_TYPE, **audio_info(channels, rate) | changes))
    return decoder


def bare(data):
    return message(LAYOUTS["AudioData"], data=np.frombuffer(data, np.uint8))


def pack(bits, size, signed, order="little"):
    values = (STEREO.ravel() * 2 ** (bits - 1)).astype(int) + (0 if signed else 2 ** (bits - 1))
    return b"".join(int(value).to_bytes(size, order, signed=signed) for value in values)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_samples_and_the_time_of_the_first(layout):
    samples = np.tile(STEREO, (100, 1)).astype(np.float32)
    sent = AudioBlock(samples, 1000, 7 * SECOND, "mics")
    msg = message(LAYOUTS[layout], **audio_message(sent, layout))
    block = decoder_for(rate=1000).decode(msg, received=7_300_000_000)
    np.testing.assert_array_equal(block.samples, samples)
    assert (block.rate, block.stamp, block.samples.dtype) == (1000, 7 * SECOND, np.float32)
    assert block.frame_id == ("" if layout in ("AudioData", "RawAudio") else "mics")


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("S8", pack(8, 1, True)),
        ("U8", pack(8, 1, False)),
        ("S16LE", pack(16, 2, True)),
        ("S16_LE", pack(16, 2, True)),
        ("S16BE", pack(16, 2, True, "big")),
        ("U16LE", pack(16, 2, False)),
        ("S24LE", pack(24, 3, True)),
        ("S24BE", pack(24, 3, True, "big")),
        ("S24_32LE", pack(24, 4, True)),
        ("S32LE", pack(32, 4, True)),
        ("U32BE", pack(32, 4, False, "big")),
        ("F32LE", STEREO.astype("<f4").tobytes()),
        ("F64BE", STEREO.astype(">f8").tobytes()),
    ],
)
def test_bytes_are_decoded_by_their_format_and_then_split_into_channels(name, data):
    block = decoder_for(sample_format=name).decode(bare(data), 0)
    np.testing.assert_array_equal(block.samples, STEREO)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        (f"{sign}_{width}", pack(bits, size, sign == "signed"))
        for sign in ("signed", "unsigned")
        for width, bits, size in [
            (8, 8, 1),
            (16, 16, 2),
            (24, 24, 3),
            ("padded_24", 24, 4),
            (32, 32, 4),
        ]
    ]
    + [("float", STEREO.astype("<f4").tobytes()), ("double", STEREO.astype("<f8").tobytes())],
)
def test_every_format_of_audio_utils_is_decoded(name, data):
    msg = message(
        LAYOUTS["AudioFrame"],
        header=header(10 * SECOND, "/mics"),
        format=name,
        channel_count=2,
        sampling_frequency=3,
        frame_sample_count=3,
        data=np.frombuffer(data, np.uint8),
    )
    block = AudioDecoder().decode(msg, 0)
    np.testing.assert_array_equal(block.samples, STEREO)
    assert (block.stamp, block.frame_id) == (9 * SECOND, "mics")


def typed(code, name, values, channels=2, chunk=3):
    info = {"format": code, "channels": channels, "rate": 16000, "chunk": chunk}
    audio = {"audio_data": {f"{name}_data": np.ravel(values)}, "info": info}
    return message(LAYOUTS["AudioStamped"], header=header(SECOND, ""), audio=audio)


@pytest.mark.parametrize(
    ("code", "name", "values"),
    [
        (1, "float32", STEREO),
        (2, "int32", STEREO * 2**31),
        (8, "int16", STEREO * 2**15),
        (16, "int8", STEREO * 128),
        (32, "uint8", STEREO * 128 + 128),
    ],
)
def test_every_typed_array_of_audio_stamped_is_decoded(code, name, values):
    block = AudioDecoder().decode(typed(code, name, values), 0)
    np.testing.assert_array_equal(block.samples, STEREO)


def test_an_array_that_is_not_the_stated_one_is_refused():
    with pytest.raises(InputError, match="holds 0 bytes"):
        AudioDecoder().decode(typed(8, "float32", STEREO), 0)


def test_a_partial_frame_is_flagged():
    with pytest.raises(InputError, match="partial frame.*10 bytes.*2 channels of 2 bytes"):
        decoder_for().decode(bare(bytes(10)), 0)


def test_mp3_is_refused_with_the_setting_that_mends_it():
    with pytest.raises(InputError, match="mp3.*format:=wave"):
        decoder_for(coding_format="mp3").decode(bare(bytes(8)), 0)


def test_bare_bytes_wait_for_audio_info_and_say_so():
    decoder = AudioDecoder()
    with pytest.raises(InputError, match="waiting for AudioInfo"):
        decoder.decode(bare(bytes(8)), 0)
    decoder.set_info(message(AUDIO_INFO_TYPE, **audio_info(2, 8000)))
    assert decoder.decode(bare(bytes(8)), 0).samples.shape == (2, 2)


def test_the_other_audio_common_s_info_is_not_mistaken_for_audio_capture_s():
    with pytest.raises(InputError, match="coding_format"):
        AudioDecoder().set_info(SimpleNamespace(format=8, channels=2, rate=16000, chunk=512))


def test_a_header_that_was_never_stamped_counts_as_none():
    msg = message(LAYOUTS["AudioDataStamped"], audio={"data": np.zeros(4 * 16000, np.uint8)})
    assert decoder_for().decode(msg, 50 * SECOND).stamp == 49 * SECOND


def test_nan_samples_are_silenced_and_their_channel_is_named_for_a_while():
    decoder = decoder_for(sample_format="F32LE")
    spoilt = np.array([[0.5, np.nan], [0.25, np.inf]], "<f4")
    assert decoder.decode(bare(spoilt.tobytes()), 0).samples.tolist() == [[0.5, 0], [0.25, 0]]
    assert "channel 1 " in decoder.findings()[0].message
    decoder.decode(bare(bytes(8)), 10 * SECOND)
    assert decoder.findings() == []


@given(
    layout=st.sampled_from(["AudioData", "AudioFrame", "RawAudio", "AudioStamped"]),
    name=st.sampled_from(["S16LE", "F32BE", "double", "signed_24", "U8", "pcm-s16"]) | st.text(),
    channels=st.integers(0, 3) | st.integers(0, 2**31 - 1),
    rate=st.sampled_from([0, 1, 48000, 2**31 - 1]),
    frames=st.integers(0, 50),
    data=st.binary(min_size=24, max_size=24) | st.binary() | st.just(b"\xff" * 48),
)
def test_any_audio_message_gives_finite_samples_or_a_clear_error(
    layout, name, channels, rate, frames, data
):
    octets = np.frombuffer(data, np.uint8)
    if layout == "AudioStamped":
        msg = typed(1, "float32", octets[: len(data) // 4 * 4].view("f4"), channels, frames)
    elif layout == "AudioFrame":
        sizes = {"channel_count": channels, "sampling_frequency": rate}
        msg = message(LAYOUTS[layout], data=octets, format=name, frame_sample_count=frames, **sizes)
    elif layout == "RawAudio":
        sizes = {"number_of_channels": channels, "sample_rate": rate}
        msg = message(LAYOUTS[layout], data=octets, format=name, **sizes)
    else:
        msg = bare(data)
    try:
        block = decoder_for(channels, rate, sample_format=name).decode(msg, SECOND)
    except InputError:
        return
    assert np.isfinite(block.samples).all()
    assert block.samples.shape[1] == channels
