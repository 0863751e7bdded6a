import numpy as np

from cmfuot_ros import Localizer
from cmfuot_ros.baselines.bound import cramer_rao
from cmfuot_ros.simulation.standard import noise_power
from examples import radar_77ghz as radar


def test_the_example_names_the_three_emitters_and_not_the_silent_object(capsys):
    radar.main()
    lines = sorted(capsys.readouterr().out.splitlines())
    assert [line.split(" at ")[0] for line in lines] == ["object 0", "object 1", "object 2"]


def test_at_77_ghz_the_error_is_near_the_cramer_rao_bound():
    localizer = Localizer(radar.ANTENNAS, radar.VOLUME, speed_of_sound=radar.LIGHT)
    misses = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        sources = localizer.locate(radar.receive(rng), radar.look(rng)).sources
        assert {source.detection for source in sources} == {0, 1, 2} and len(sources) == 3
        misses += [source.position - radar.EMITTERS[source.detection] for source in sources]
    scene = radar.ANTENNAS, radar.EMITTERS, np.ones(3)
    signal = noise_power(*scene, radar.SNR_DB), radar.FREQUENCY, radar.SNAPSHOTS, radar.LIGHT
    bound = cramer_rao(*scene, *signal, radar.CAMERA, radar.RAY_SIGMA)
    assert np.mean(np.square(misses)) < 1.3**2 * np.einsum("sii->si", bound).mean()
