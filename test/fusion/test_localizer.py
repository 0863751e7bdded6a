import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.trials import draw_trial, match
from cmfuot_ros import Covariance, Grid, Localizer, Rays
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.baselines.bound import cramer_rao
from cmfuot_ros.pipeline.shapes import RADIUS_95
from cmfuot_ros.simulation import standard
from cmfuot_ros.simulation.standard import CAMERA, GRID, MICS, SOURCES, draw_covariance, draw_rays

NO_RAYS = Rays([], [], [])
TRIAL = draw_trial(0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def positions(result):
    return np.array([source.position for source in result.sources])


def deviations(source, truth):
    miss = source.position - truth
    return np.sqrt(miss @ np.linalg.solve(source.covariance, miss))


def bound_of(mics, sources, snr_db, camera):
    noise = standard.noise_power(mics, sources, np.ones(4), snr_db)
    bound = cramer_rao(mics, sources, np.ones(4), noise, 4000, 513, 343, camera, 3e-3)
    return np.einsum("sii->s", bound)


@pytest.mark.parametrize(("snr_db", "alone", "fused"), [(-10, 22.1, 1.5), (20, 0.44, 0.39)])
def test_the_bound_has_the_values_that_an_independent_prototype_gave(snr_db, alone, fused):
    found = [np.sqrt(bound_of(MICS, SOURCES, snr_db, at).mean()) for at in (None, CAMERA)]
    assert found == pytest.approx([alone / 100, fused / 100], rel=0.02)


@pytest.mark.parametrize(("snr_db", "distance"), [(-10, 3), (0, 3), (10, 3), (20, 3), (10, 6)])
def test_errors_are_near_the_bound_and_within_their_ellipsoids(snr_db, distance):
    localizer, rows = Localizer(standard.mics_at(distance), GRID), []
    for trial in (draw_trial(run, snr_db, distance) for run in range(200)):
        result = localizer.locate(trial.covariance, trial.rays)
        errors, chosen = match(trial.sources, positions(result))
        sigmas = [deviations(result.sources[i], x) for i, x in zip(chosen, trial.sources)]  # noqa: B905
        rows += zip(errors, bound_of(trial.mics, trial.sources, snr_db, CAMERA), sigmas)  # noqa: B905
    errors, bounds, sigmas = np.transpose(rows)
    near = errors < 0.1
    assert near.mean() >= 0.99 and 0.9 <= np.mean(sigmas < RADIUS_95) <= 0.99
    assert np.sum(errors[near] ** 2) < 1.2**2 * bounds[near].sum()


def test_each_source_has_its_ray_its_power_and_mass_in_the_plan(rng):
    powers, band = np.array([1, 2, 0.5, 4]), tuple(np.linspace(2000, 6000, 40))
    covariance = draw_covariance(rng, powers=powers, frequencies=band)
    result = Localizer(MICS, GRID).locate(covariance, draw_rays(rng))
    assert [source.detection for source in result.sources] == [3, 1, 0, 2] and not result.warnings
    for source in result.sources:
        assert source.power == pytest.approx(40 * powers[source.detection], rel=0.05)
        near = np.linalg.norm(result.plan.points - source.position, axis=1) < 0.1
        assert source.range_observed and source.detection in result.plan.detections[near]


def test_unseen_mass_has_detection_minus_one_and_can_be_left_unreported(rng):
    covariance, rays = draw_covariance(rng), draw_rays(rng, SOURCES[1:])
    result = Localizer(MICS, GRID).locate(covariance, rays)
    (hidden,) = (source for source in result.sources if source.detection is None)
    assert np.linalg.norm(hidden.position - SOURCES[0]) < 0.08 and -1 in result.plan.detections
    assert len(Localizer(MICS, GRID, unseen=False).locate(covariance, rays).sources) == 3


@pytest.mark.parametrize("gain", [1e-30, 1e-14, 1e12, 1e30])
def test_neither_a_gain_nor_an_earlier_call_moves_a_source(gain):
    localizer = Localizer(MICS, GRID)
    first = localizer.locate(TRIAL.covariance, TRIAL.rays)
    localizer.locate(draw_covariance(np.random.default_rng(0), frequencies=(900.0,)), NO_RAYS)
    second = localizer.locate(Covariance(gain * TRIAL.covariance.matrices, [4000], 513), TRIAL.rays)
    np.testing.assert_allclose(positions(second), positions(first), atol=1e-6)
    assert second.sources[0].power == pytest.approx(gain * first.sources[0].power, rel=1e-5)


def test_lists_serve_and_so_do_coordinates_far_from_the_origin():
    shift = np.array([5e5, -4e6, 300])
    grid = Grid(list(GRID.lower + shift), list(GRID.upper + shift), 0.02)
    rays = TRIAL.rays
    result = Localizer((MICS + shift).tolist(), grid).locate(
        Covariance(TRIAL.covariance.matrices.tolist(), [4000], 513),
        Rays((rays.origins + shift).tolist(), (2 * rays.directions).tolist(), list(rays.sigmas)),
    )
    assert match(TRIAL.sources, positions(result) - shift)[0].max() < 0.03


def test_an_object_that_two_cameras_see_is_one_source_and_better_placed(rng):
    mics = 0.05 * rng.normal(size=(8, 3)) + [-3, 0, 1.3]
    covariance = draw_covariance(rng, SOURCES[1:2], mics=mics)
    views = [draw_rays(rng, SOURCES[1], at) for at in (np.array([-3, 0, 1.36]), CAMERA)]
    both = Rays(*(np.concatenate([getattr(v, key) for v in views]) for key in _RAY_FIELDS))
    (source,) = Localizer(mics, GRID).locate(covariance, both).sources
    assert source.range_observed and np.linalg.norm(source.position - SOURCES[1]) < 0.03


_RAY_FIELDS = "origins", "directions", "sigmas"


def test_of_two_objects_that_fit_alike_the_weightier_is_chosen(rng):
    covariance = draw_covariance(rng, SOURCES[:1])
    directions = [SOURCES[0] - CAMERA] * 2
    for weights in ([1, 3], [3, 1]):
        rays = Rays([CAMERA] * 2, directions, [3e-3] * 2, weights=weights)
        (source,) = Localizer(MICS, GRID).locate(covariance, rays).sources
        assert source.detection == np.argmax(weights)


def test_the_covariance_of_an_unseen_source_reaches_its_mirror_image(rng):
    grid = Grid((-7, -1.1, 1), (1.2, 0.9, 1.7), 0.05)
    covariance, mirrored = draw_covariance(rng, SOURCES[1:2]), SOURCES[1] * [-1, 1, 1] - [6, 0, 0]
    (source,) = Localizer(MICS, grid).locate(covariance, NO_RAYS).sources
    assert not source.range_observed
    assert max(deviations(source, SOURCES[1]), deviations(source, mirrored)) < RADIUS_95
    (source,) = Localizer(MICS, grid).locate(covariance, draw_rays(rng, SOURCES[1])).sources
    assert np.linalg.norm(source.position - SOURCES[1]) < 0.03


def test_a_wrong_order_of_microphones_gives_a_warning_and_no_source(rng):
    covariance = draw_covariance(rng, SOURCES[:1], 20, frequencies=(2500.0, 4000.0, 5500.0))
    result = Localizer(rng.permutation(MICS), GRID).locate(covariance, NO_RAYS)
    assert not result.sources and "order of the channels" in result.warnings[0]


def test_an_excluded_box_a_background_and_max_sources_each_leave_sources_out(rng):
    covariance, rays = draw_covariance(rng), draw_rays(rng)
    boxed = Localizer(MICS, GRID, exclude=[[SOURCES[0] - 0.1, SOURCES[0] + 0.1]])
    noise = draw_covariance(rng, SOURCES[:1], snapshots=5000)
    for result in (
        boxed.locate(covariance, rays),
        Localizer(MICS, GRID).locate(covariance, rays, background=noise),
    ):
        assert {source.detection for source in result.sources} == {1, 2, 3}
    result = Localizer(MICS, GRID, max_sources=2).locate(covariance, rays)
    assert len(result.sources) == 2 and "max_sources" in result.warnings[0]


def test_ten_sources_are_all_found(rng):
    sources = np.array(
        [[x, y, 1.1 + 0.2 * x**2] for x in (-0.2, 1.0) for y in np.arange(-1, 1, 0.4)]
    )
    result = Localizer(MICS, GRID).locate(draw_covariance(rng, sources), draw_rays(rng, sources))
    assert len(result.sources) == 10 and match(sources, positions(result))[0].max() < 0.08


def test_a_covariance_without_any_noise_gives_its_sources(rng):
    g = steering(MICS, SOURCES, 4000)
    result = Localizer(MICS, GRID).locate(Covariance([g @ g.conj().T], [4000], 513), draw_rays(rng))
    assert len(result.sources) == 4 and match(SOURCES, positions(result))[0].max() < 0.002


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Localizer(MICS[:, :2], GRID), "mics must have shape"),
        (lambda: Localizer(MICS * np.nan, GRID), "NaN"),
        (lambda: Localizer(MICS * 0, GRID), "different places"),
        (lambda: Localizer(MICS, GRID, -343), "speed_of_sound"),
        (lambda: Localizer(MICS[1:], GRID).locate(TRIAL.covariance, NO_RAYS), "32 microphones"),
        (lambda: Grid((0, 0, 0), (1, -1, 1), 0.1), "no cells along y"),
        (lambda: Grid((0, 0, 0), (1, 1, 1), 1e-4), "too many"),
        (lambda: Rays([[0, 0, 0]], [[0, 0, 0]], [0.1]), "no direction"),
        (lambda: Rays([[0, 0, 0]], [[0, 0, 1]], [0]), "positive"),
        (lambda: Covariance([[[1, 1j], [1j, 1]]], [1000], 10), "Hermitian"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(2, 20),
    dimensions=st.integers(1, 3),
    snapshots=st.sampled_from([1, 3, 50, 10**6]),
    options=st.sampled_from([{}, {}, {"refine": False}, {"lam": 0}, {"mu": 3, "steps": 2}]),
)
def test_any_valid_input_gives_finite_sources(seed, count, dimensions, snapshots, options):
    rng = np.random.default_rng(seed)
    mics = rng.normal(size=(count, 3)) * (np.arange(3) < dimensions) * 10 ** rng.uniform(-2, 0)
    step, lower = 10 ** rng.uniform(-1.3, 0), rng.uniform(-3, 1, 3).round(rng.integers(3))
    grid = Grid(lower, lower + step * rng.integers(1, 25, 3), step)
    places = np.vstack([rng.uniform(grid.lower, grid.upper, (3, 3)), mics[0], mics.mean(axis=0)])
    sources, objects = (rng.permutation(places)[: rng.integers(least, 5)] for least in (1, 0))
    band = tuple(10 ** rng.uniform(1.5, 4.3, rng.integers(1, 5)))
    with np.errstate(divide="ignore"):
        sound = {"mics": mics, "frequencies": band, "snapshots": min(snapshots, 50)}
        drawn = draw_covariance(rng, sources + 1e-9, rng.uniform(-10, 200), **sound)
    origin = rng.permutation([mics.mean(axis=0), rng.normal(0, 3, 3)])[0]
    directions = objects - origin + rng.normal(0, 1e-6, objects.shape)
    rays = Rays([origin] * len(objects), directions, 10 ** rng.uniform(-6, 0, len(objects)))
    covariance = Covariance(drawn.matrices, band, snapshots)
    result = Localizer(mics, grid, **options).locate(covariance, rays)
    assert np.isfinite(result.plan.masses).all() and np.isfinite(result.plan.objective)
    for source in result.sources:
        assert np.isfinite([*source.position, source.power, source.confidence]).all()
        assert np.linalg.eigvalsh(source.covariance)[0] > 0
