import itertools
import struct

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.images import (
    COMPRESSED_IMAGE_TYPE,
    IMAGE_TYPE,
    decode_depth,
    decode_image,
    encode_compressed,
    encode_image,
    holds_depth,
)

BGR = np.random.default_rng(0).integers(0, 256, (6, 10, 3), np.uint8)
MILLIMETRES = np.array([[0, 300, 1500], [65535, 258, 4000]], np.uint16)
METRES = np.array([[np.nan, 0.3, 1.5], [65.535, 0.258, 4.0]], np.float32)


def message(kind, **fields):
    return fill(store_of(kind), kind, fields)


def raw(pixels, encoding, padding=0, big=False):
    rows = pixels.astype(pixels.dtype.newbyteorder(">" if big else "<"), order="C")
    rows = rows.reshape(len(pixels), -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=77)
    size = {"height": pixels.shape[0], "width": pixels.shape[1], "step": rows.shape[1]}
    return message(IMAGE_TYPE, encoding=encoding, is_bigendian=big, data=rows.ravel(), **size)


def compressed(name, data):
    return message(COMPRESSED_IMAGE_TYPE, format=name, data=np.frombuffer(data, np.uint8))


def png(pixels):
    return cv2.imencode(".png", pixels)[1].tobytes()


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("bgr8", BGR, BGR),
        ("8UC3", BGR, BGR),
        ("rgb8", BGR[..., ::-1], BGR),
        ("rgba8", np.dstack([BGR[..., ::-1], BGR[..., 0]]), BGR),
        ("rgb16", BGR[..., ::-1].astype(np.uint16) * 256, BGR),
        ("mono8", BGR[..., 0], BGR[..., [0, 0, 0]]),
        ("mono16", BGR[..., 0].astype(np.uint16) * 256, BGR[..., [0, 0, 0]]),
    ],
)
def test_raw_images_become_bgr_whatever_their_padding_and_byte_order(
    encoding, pixels, expected, padding, big
):
    image = decode_image(raw(pixels, encoding, padding, big))
    assert image.dtype == np.uint8
    np.testing.assert_allclose(image.astype(int), expected, atol=int(encoding.endswith("16")))


@pytest.mark.parametrize(
    ("encoding", "pixels"),
    [
        ("bayer_rggb8", np.tile([[255, 0], [0, 0]], (4, 4))),
        ("bayer_gbrg8", np.tile([[0, 0], [255, 0]], (4, 4))),
        ("uyvy", np.tile([[90, 81], [240, 81]], (8, 4, 1))),
        ("yuv422_yuy2", np.tile([[81, 90], [81, 240]], (8, 4, 1))),
    ],
)
def test_red_stays_red_in_bayer_and_yuv(encoding, pixels):
    image = decode_image(raw(pixels.astype(np.uint8), encoding))
    np.testing.assert_allclose(image[4, 4].astype(int), [0, 0, 255], atol=3)


def test_our_own_images_are_read_back():
    assert (decode_image(message(IMAGE_TYPE, **encode_image(BGR, 5, "eye"))) == BGR).all()
    flat = np.full((16, 16, 3), [200, 100, 20], np.uint8)
    image = decode_image(message(COMPRESSED_IMAGE_TYPE, **encode_compressed(flat, 5, "eye")))
    np.testing.assert_allclose(image.astype(int), flat, atol=3)


@pytest.mark.parametrize(
    "msg",
    [
        raw(MILLIMETRES, "16UC1"),
        raw(MILLIMETRES, "16UC1", padding=5, big=True),
        raw(METRES, "32FC1", padding=4, big=True),
        raw(np.nan_to_num(METRES, nan=np.inf), "32FC1"),
        compressed("16UC1; png compressed", png(MILLIMETRES)),
        compressed("16UC1; compressedDepth png", bytes(12) + png(MILLIMETRES)),
    ],
)
def test_depth_comes_in_metres_with_nan_where_it_is_unknown(msg):
    assert holds_depth(msg)
    np.testing.assert_allclose(decode_depth(msg).metres, METRES, rtol=1e-6)


def test_compressed_float_depth_is_inverse_depth():
    scale, offset = 10100.0, -1009.0
    inverse = np.array([[0, scale / 2 + offset, scale / 4 + offset]]).astype(np.uint16)
    msg = compressed("32FC1; compressedDepth", struct.pack("<iff", 0, scale, offset) + png(inverse))
    np.testing.assert_allclose(decode_depth(msg).metres, [[np.nan, 2, 4]])


def rvl(depth):
    """As compressed_depth_image_transport writes it, after its own 12 bytes."""
    numbers, last, values = [], 0, depth.ravel().tolist()
    while values:
        empty = len(list(itertools.takewhile(lambda value: not value, values)))
        filled = list(itertools.takewhile(bool, values[empty:]))
        steps = np.diff([last, *filled]).tolist()
        numbers += [empty, len(filled), *(2 * s if s >= 0 else -2 * s - 1 for s in steps)]
        last, values = [last, *filled][-1], values[empty + len(filled) :]
    text = ""
    for number in numbers:
        *low, high = f"{number:o}"[::-1]
        text += "".join(f"{int(digit) + 8:x}" for digit in low) + high
    words = [int(text[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(text), 8)]
    return struct.pack(f"<{len(words) + 2}I", *depth.shape[::-1], *words)


@pytest.mark.parametrize("holes", [0, 0.3, 1])
def test_rvl_depth_is_read_exactly_and_refused_if_cut_off(holes):
    rng = np.random.default_rng(0)
    depth = rng.choice([1, 1500, 1503, 40000, 65535], (9, 14)) * (rng.random((9, 14)) >= holes)
    data = bytes(12) + rvl(depth)
    metres = decode_depth(compressed("16UC1; compressedDepth rvl", data)).metres
    assert (np.nan_to_num(1000 * metres).round() == depth).all()
    for length in range(0, len(data), 7):
        with pytest.raises(InputError, match="RVL .* cut off"):
            decode_depth(compressed("16UC1; compressedDepth rvl", data[:length]))


def test_float_depth_in_rvl_is_inverse_depth():
    data = struct.pack("<iff", 0, 10100, -1009) + rvl(np.array([[0, 4041, 1516]]))
    metres = decode_depth(compressed("32FC1; compressedDepth rvl", data)).metres
    np.testing.assert_allclose(metres, [[np.nan, 2, 4]])


@pytest.mark.parametrize("name", ["16UC1; jpeg compressed mono8", "jpeg"])
def test_jpeg_is_said_to_have_lost_the_depth(name):
    with pytest.raises(InputError, match="JPEG, whose 8 bits lost the depth"):
        decode_depth(compressed(name, cv2.imencode(".jpg", BGR[..., 0])[1].tobytes()))


@pytest.mark.parametrize(("padding", "step"), [(0, 8), (4, 12), (0, 12)])
@pytest.mark.parametrize(("encoding", "chroma"), [("nv12", [90, 240]), ("NV21", [240, 90])])
def test_nv12_and_nv21_are_read(encoding, chroma, padding, step):
    planes = np.array([[81] * 8] * 2 + [[235] * 8] * 2 + [chroma * 4, [128] * 8], np.uint8)
    data = np.pad(planes, ((0, 0), (0, padding))).ravel()
    fields = {"encoding": encoding, "height": 4, "width": 8, "step": step}
    image = decode_image(message(IMAGE_TYPE, data=data, **fields))
    assert image.shape == (4, 8, 3)
    assert (image[:2] == [0, 0, 254]).all() and (image[2:] == 255).all()
    with pytest.raises(InputError, match="cannot be .* bytes long"):
        decode_image(message(IMAGE_TYPE, data=data[:-6], **fields))


def test_pictures_and_depth_are_not_taken_for_each_other():
    with pytest.raises(InputError, match="holds depth"):
        decode_image(raw(MILLIMETRES, "16UC1"))
    with pytest.raises(InputError, match="16UC1"):
        decode_depth(raw(BGR, "bgr8"))
    with pytest.raises(InputError, match="no 16-bit depth"):
        decode_depth(compressed("png", png(BGR)))


@given(
    encoding=st.sampled_from(
        ["rgb8", "bgra16", "mono8", "bayer_bggr8", "bayer_grbg16", "yuyv", "16UC1", "32FC1", "h264"]
    ),
    shape=st.tuples(st.integers(0, 4), st.integers(0, 4)),
    step=st.integers(0, 33),
    surplus=st.sampled_from([0, 0, 0, 1]),
    seed=st.integers(0, 99),
)
def test_any_raw_image_gives_a_result_of_its_size_or_a_clear_error(
    encoding, shape, step, surplus, seed
):
    data = np.random.default_rng(seed).integers(0, 256, shape[0] * step + surplus, np.uint8)
    size = {"height": shape[0], "width": shape[1], "step": step}
    msg = message(IMAGE_TYPE, encoding=encoding, data=data, **size)
    try:
        result = decode_depth(msg).metres if holds_depth(msg) else decode_image(msg)
    except InputError:
        return
    assert result.shape[:2] == shape
    assert not np.isinf(result).any()


@given(
    name=st.sampled_from(["png", "32FC1; compressedDepth", "16UC1; compressedDepth rvl"]),
    head=st.just(b"") | st.binary(min_size=12, max_size=12),
    cut=st.just(1000) | st.integers(0, 100),
)
def test_any_compressed_image_gives_a_result_or_a_clear_error(name, head, cut):
    msg = compressed(name, (head + png(MILLIMETRES))[:cut])
    try:
        result = decode_depth(msg).metres if holds_depth(msg) else decode_image(msg)
    except InputError:
        return
    assert result.shape[:2] == MILLIMETRES.shape
    assert not np.isinf(result).any()
