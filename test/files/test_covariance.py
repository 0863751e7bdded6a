import io
import zipfile

import numpy as np
import pytest
import yaml
from scipy.io import savemat

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.covariance import load_covariance
from cmfuot_ros.files.scene import load_scene
from cmfuot_ros.simulation import standard

MICS = standard.MICS[:6]
DRAWN = standard.draw_covariance(np.random.default_rng(0), mics=MICS, frequencies=(500.0, 8000.0))
MATRICES, FREQUENCIES = DRAWN.matrices, DRAWN.frequencies
NUMPY = {"matrices": MATRICES, "frequencies": FREQUENCIES, "snapshots": 513}
MATLAB = {"Data": np.moveaxis(MATRICES, 0, 2), "F": FREQUENCIES, "snapshots": 513}


def saved(file, arrays, **options):
    arrays = {name: value for name, value in arrays.items() if value is not None}
    with file.open("wb") as stream:
        if file.suffix.lower() == ".mat":
            savemat(stream, arrays, **options)
        else:
            np.savez_compressed(stream, **arrays)
    return file


@pytest.fixture
def scene(tmp_path):
    def scene(arrays=None, **keys):
        saved(tmp_path / "a.mat", MATLAB | {"Pmic": MICS} | (arrays or {}))
        (tmp_path / "scene.yaml").write_text(yaml.safe_dump({"covariance": "a.mat"} | keys))
        return load_scene(tmp_path / "scene.yaml")

    return scene


@pytest.mark.parametrize(
    ("name", "arrays", "options"),
    [
        ("a.npz", NUMPY, {}),
        ("a.NPZ", NUMPY | {"snapshots": [513.0], "notes": "roof"}, {}),
        ("a.npz", NUMPY | {"matrices": np.asfortranarray(MATRICES, ">c8")}, {}),
        ("a.npz", NUMPY | {"frequencies": [[500], [8000]]}, {}),
        ("a.mat", MATLAB, {}),
        ("a.MAT", MATLAB | {"notes": {"place": "roof"}}, {"do_compression": True}),
        ("a.mat", MATLAB | {"snapshots": None, "data": np.ones((6, 513))}, {"oned_as": "column"}),
    ],
)
def test_a_covariance_reads_the_same_however_it_was_saved(tmp_path, name, arrays, options):
    covariance = load_covariance(saved(tmp_path / name, arrays, **options)).covariance
    assert covariance.matrices == pytest.approx(MATRICES, rel=1e-6)
    assert (covariance.frequencies.tolist(), covariance.snapshots) == ([500, 8000], 513)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_one_frequency_needs_no_third_axis(tmp_path, name):
    arrays = {"matrices": MATRICES[0], "frequencies": 500, "Data": MATRICES[0], "F": 500}
    covariance = load_covariance(saved(tmp_path / name, arrays), snapshots=9).covariance
    assert covariance.matrices == pytest.approx(MATRICES[:1]) and covariance.snapshots == 9


def test_the_0_hz_bin_of_a_whole_spectrum_is_left_out(tmp_path):
    arrays = NUMPY | {"frequencies": [0, 8000]}
    covariance = load_covariance(saved(tmp_path / "a.npz", arrays)).covariance
    assert covariance.frequencies.tolist() == [8000]
    assert covariance.matrices == pytest.approx(MATRICES[1:])


@pytest.mark.parametrize(
    ("name", "arrays", "cause"),
    [
        ("a.npz", {"csm": MATRICES}, "called matrices; it has csm"),
        ("a.npz", NUMPY | {"snapshots": None}, "give snapshots in the scene"),
        ("a.npz", NUMPY | {"snapshots": [1, 2]}, "one number"),
        ("a.npz", NUMPY | {"frequencies": [500]}, "shape"),
        ("a.npz", NUMPY | {"matrices": np.triu(MATRICES)}, "Hermitian"),
        ("a.npz", NUMPY | {"matrices": MATRICES * np.nan}, "NaN"),
        ("a.npz", NUMPY | {"matrices": np.abs(MATRICES)}, "no phase"),
        ("a.npz", NUMPY | {"frequencies": np.arange(9000)}, "9,000 frequencies are too many"),
        ("a.mat", MATLAB | {"Data": np.zeros((1025, 1))}, "1,025 microphones are too many"),
        ("a.mat", MATLAB | {"k": [-1, -2]}, "wavenumber"),
        ("a.h5", NUMPY, "must be a .npz or a .mat"),
    ],
)
def test_a_faulty_covariance_is_refused_with_its_cause(tmp_path, name, arrays, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_covariance(saved(tmp_path / name, arrays))


def test_a_pickle_is_never_loaded(tmp_path):
    class Toucher:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    pickled = np.array([Toucher()])
    assert load_covariance(saved(tmp_path / "a.npz", NUMPY | {"notes": pickled})).covariance
    with pytest.raises(InputError, match="no array of numbers called matrices"):
        load_covariance(saved(tmp_path / "a.npz", NUMPY | {"matrices": pickled}))
    assert not (tmp_path / "ran").exists()


def test_a_huge_array_is_refused_by_its_header(tmp_path):
    file = saved(tmp_path / "a.npz", NUMPY | {"matrices": None})
    header = {"descr": "<c16", "fortran_order": False, "shape": (8000, 1000, 1000)}
    np.lib.format.write_array_header_1_0(member := io.BytesIO(), header)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("matrices.npy", member.getvalue())
    with pytest.raises(InputError, match="the limit is 100,000,000 numbers"):
        load_covariance(file)


def test_a_matlab_file_gives_the_microphones_band_and_speed_unless_the_scene_does(scene):
    wavenumbers = {"k": 2 * np.pi * FREQUENCIES / 344}
    whole = scene(wavenumbers)
    assert whole.window.mics == pytest.approx(MICS) and whole.settings.speed == pytest.approx(344)
    assert whole.window.covariance.matrices == pytest.approx(MATRICES)
    part = scene(wavenumbers, speed_of_sound=340, band=[100, 1000], array={"channels": [4, 1, 2]})
    assert part.window.mics == pytest.approx(MICS[[4, 1, 2]]) and part.settings.speed == 340
    assert part.window.covariance.matrices == pytest.approx(
        MATRICES[np.ix_([0], [4, 1, 2], [4, 1, 2])]
    )


def test_gains_apply_to_a_covariance_and_a_dead_channel_is_left_out(scene):
    live = np.array([1, 1, 0, 1, 1, 1])
    found = scene(
        {"Data": MATLAB["Data"] * np.outer(live, live)[..., None]},
        array={"gains_db": [20, 0, 0, 0, 0, 0]},
    )
    assert found.window.channels.tolist() == [0, 1, 3, 4, 5]
    assert found.window.covariance.matrices[0, 0, :2] == pytest.approx(
        MATRICES[0, 0, :2] * [100, 10]
    )
    assert "dead channels are left out: 2" in [one.message for one in found.findings]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"band": [1000, 2000]}, "none of the covariance's frequencies, 500 to 8000"),
        ({"array": {"channels": [0, 6]}}, "has channels 0 to 5"),
        ({"array": {"geometry": "ps_eye"}}, "has 6 channels, but ps_eye has 4"),
    ],
)
def test_a_covariance_that_does_not_fit_its_scene_is_refused(scene, keys, cause):
    with pytest.raises(InputError, match=cause):
        scene(**keys)
