import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cmfuot_ros import Covariance, Grid
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.baselines.methods import METHODS, count_sources, locate_with, scanned_map
from cmfuot_ros.simulation.standard import FREQUENCY, GRID, MICS, SOURCES, draw_covariance

COARSE = Grid(GRID.lower, GRID.upper, 0.1)
# Two sources on cell centres, so that the grid costs no accuracy.
PAIR = COARSE.lower + 0.1 * np.array([[6.5, 4.5, 2.5], [14.5, 15.5, 4.5]])


def covariance_of(*args, **options):
    return draw_covariance(np.random.default_rng(0), *args, **options)


@pytest.mark.filterwarnings("ignore:We detected that Numpy")
def test_the_beamformer_and_music_maps_are_acoulars():
    acoular = pytest.importorskip("acoular")
    covariance = covariance_of()
    # Acoular's MUSIC weights each noise eigenvector by its eigenvalue, which Schmidt's does not.
    values, vectors = np.linalg.eigh(covariance.matrices[0])
    values[:-4] = values[:-4].mean()
    measured, levelled = (
        acoular.PowerSpectraImport(csm=np.array([matrix]), frequencies=FREQUENCY)
        for matrix in (covariance.matrices[0], (vectors * values) @ vectors.conj().T)
    )
    inputs = {
        "steer": acoular.SteeringVector(
            grid=acoular.ImportGrid(pos=COARSE.centres().T.copy()),
            mics=acoular.MicGeom(pos_total=MICS.T.copy()),
            steer_type="true location",
        ),
        "r_diag": False,
        "cached": False,
    }
    beam = scanned_map(MICS, COARSE, covariance, 343.0)
    music = 1 / (1 - scanned_map(MICS, COARSE, covariance, 343.0, subspace=4))
    for ours, method in (
        (beam, acoular.BeamformerBase(freq_data=measured, **inputs)),
        (music, acoular.BeamformerMusic(freq_data=levelled, n=4, **inputs)),
    ):
        theirs = method.synthetic(FREQUENCY)
        assert ours / ours.max() == pytest.approx(theirs / theirs.max(), abs=1e-3)


@pytest.mark.parametrize("scale", [1e-14, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_two_sources_and_their_powers_at_any_gain(method, scale):
    given = covariance_of(PAIR, 15, powers=[2.0, 1.0], frequencies=(3000.0, 5000.0))
    scaled = Covariance(scale * given.matrices, given.frequencies, given.snapshots)
    found = locate_with(method, MICS, COARSE, scaled, 343.0)
    assert len(found) == 2
    for position, power in zip(PAIR, (4, 2), strict=True):
        source = min(found, key=lambda source: np.linalg.norm(source.position - position))
        miss = source.position - position
        assert np.linalg.norm(miss) < 0.03
        assert miss @ np.linalg.solve(source.covariance, miss) < 7.8
        assert abs(10 * np.log10(source.power / scale / power)) < 1
        assert source.detection is None and source.range_observed


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_standard_scene_within_its_own_ellipsoids(method):
    found = locate_with(method, MICS, Grid(GRID.lower, GRID.upper, 0.04), covariance_of(), 343.0)
    nearest = cdist(SOURCES, [source.position for source in found]).argmin(axis=1)
    assert len(found) == 4 and sorted(nearest) == [0, 1, 2, 3]
    for position, index in zip(SOURCES, nearest, strict=True):
        miss = found[index].position - position
        assert miss @ np.linalg.solve(found[index].covariance, miss) < 7.8


@pytest.mark.parametrize("method", METHODS)
def test_a_small_array_does_not_claim_a_range(method):
    mics = MICS.mean(axis=0) + (MICS[::4] - MICS.mean(axis=0)) / 10
    found = locate_with(method, mics, COARSE, covariance_of(PAIR[:1], mics=mics), 343.0)
    assert [source.range_observed for source in found] == [False]


@pytest.mark.parametrize("snapshots", [8, 40, 513])
def test_the_eigenvalues_count_the_sources(snapshots):
    assert count_sources(covariance_of(PAIR, snapshots=snapshots)) == 2
    assert count_sources(covariance_of(PAIR, -80, snapshots=snapshots)) == 0


@pytest.mark.parametrize("method", METHODS)
def test_silence_has_no_sources(method):
    silence = Covariance(np.zeros((1, 32, 32)), [FREQUENCY], 100)
    assert locate_with(method, MICS, COARSE, silence, 343.0) == []


def test_as_many_sources_as_microphones_are_refused_with_the_limit():
    with pytest.raises(InputError, match="4 microphones can locate 0 to 3 sources, not 4"):
        locate_with("music", MICS[:4], COARSE, covariance_of(mics=MICS[:4]), 343.0, count=4)


def test_an_unknown_method_or_another_array_is_refused():
    with pytest.raises(InputError, match="beamforming, music, cmf, comet"):
        locate_with("damas", MICS, COARSE, covariance_of(), 343.0)
    with pytest.raises(InputError, match="32 microphones, but the array has 31"):
        locate_with("cmf", MICS[1:], COARSE, covariance_of(), 343.0)
