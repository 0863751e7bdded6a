"""Whatever a file holds, a reader gives finite numbers or an InputError."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.calibration import load_camera
from cmfuot_ros.files.covariance import load_covariance
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.files.images import load_depth, load_image
from cmfuot_ros.files.params import load_params
from cmfuot_ros.files.scene import load_scene
from cmfuot_ros.files.video import Video
from cmfuot_ros.settings import ArraySettings
from cmfuot_ros.vision.back_projection import rays_from_views

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SAMPLES = Path(__file__).with_name("format1")
MORE = {
    "mics.yaml": "positions: [[0, 0, 0], [0.1, 0, 0]]\nchannels: [1, 0]\n",
    "mics.xml": '<MicArray><pos x="0" y="0" z="0"/><pos x="0.1" y="0" z="0"/></MicArray>',
    "mics.cfg": "mapping: { map: (1, 2) }\nmics = ({ mu = (0, 0, 0); }, { mu = (0.1, 0, 0); });",
    "camera.ini": "[image]\nwidth\n64\nheight\n48\n[a]\ncamera matrix\n50 0 32\n0 50 24\n0 0 1\n"
    "distortion\n-0.1 0 0 0 0\n",
}


def array_numbers(file):
    return [load_array(ArraySettings(str(file))).positions]


def camera_numbers(file):
    camera = load_camera(file)
    camera.directions([[10, 10]])
    return [camera.matrix, camera.distortion]


def scene_numbers(file):
    scene = load_scene(file)
    rays, _ = rays_from_views(scene.views, scene.settings)
    return [scene.window.mics, scene.window.covariance.matrices, *vars(rays).values()]


TEXT = {
    **dict.fromkeys(["mics.csv", "mics.yaml", "mics.xml", "mics.cfg"], array_numbers),
    **dict.fromkeys(["camera.yaml", "camera.ini"], camera_numbers),
    **dict.fromkeys(["scene.yaml", "cameras.yaml"], scene_numbers),
    "params.yaml": lambda file: [load_params(file).search.lower],
}
BINARY = {
    **dict.fromkeys(
        ["covariance.npz", "covariance.mat"],
        lambda file: [load_covariance(file).covariance.matrices],
    ),
    **dict.fromkeys(
        ["sound.wav", "sound.flac"], lambda file: [len(one.samples) for one in read_blocks(file)]
    ),
    "sound.h5": lambda file: [len(one.samples) for one in read_blocks(file)],
    "clip.mp4": lambda file: [one.image() for one in Video(file).pictures()],
    "image.png": lambda file: [load_image(file)],
    "depth.png": lambda file: [np.nansum(load_depth(file).metres)],
}
WORDS = st.sampled_from(
    [*"0-.,;:#[]{}()<>\"'&*!|\t\n\\", "", "-1", "1e-320", "1e308", "1e999", "9" * 400, "nan", "no"]
) | st.text(max_size=3)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
    for name in ("sound.h5", "clip.mp4"):
        shutil.copy(SAMPLES.with_name("format2") / name, folder)
    for name, text in MORE.items():
        (folder / name).write_text(text)
    soundfile.write(folder / "sound.flac", *soundfile.read(folder / "sound.wav"))
    with np.load(folder / "covariance.npz") as arrays:
        variables = {"Data": arrays["matrices"][0], "F": 2000.0, "k": 36.6, "snapshots": 9}
    savemat(folder / "covariance.mat", variables)
    for name, read in (TEXT | BINARY).items():
        read(folder / name)
    return folder


def check(folder, name, content):
    (file := folder / f"changed-{name}").write_bytes(content)
    with suppress(InputError):
        assert all(np.isfinite(numbers).all() for numbers in (TEXT | BINARY)[name](file))


@pytest.mark.parametrize("name", TEXT)
@given(st.data())
def test_text_with_any_words_changed_is_read_or_refused(folder, name, data):
    words = re.findall(r"[\w.]+|\W", (folder / name).read_text())
    for _ in range(data.draw(st.integers(1, 3))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(WORDS)
    check(folder, name, "".join(words).encode())


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize("name", [name for name in TEXT if name.endswith(".yaml")])
@given(st.data())
def test_yaml_with_any_value_in_any_place_is_read_or_refused(folder, name, data):
    document = yaml.safe_load((folder / name).read_text())
    everywhere = list(places(document))
    parent, key = everywhere[data.draw(st.integers(0, len(everywhere) - 1))]
    parent[key] = data.draw(VALUES)
    check(folder, name, yaml.safe_dump(document).encode())


@pytest.mark.parametrize("name", BINARY)
@given(st.data())
def test_a_damaged_or_cut_binary_file_is_read_or_refused(folder, name, data):
    content = bytearray((folder / name).read_bytes())
    place = st.integers(0, min(len(content), 600) - 1)
    for index, byte in data.draw(st.dictionaries(place, st.integers(0, 255), max_size=3)).items():
        content[index] = byte
    check(folder, name, content[: data.draw(st.none() | place)])
