import numpy as np
import pytest

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.acoustics.stream import CovarianceStream
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.shoebox import diffuse_noise
from cmfuot_ros.simulation.sound import free_field, noise


@pytest.mark.parametrize("seed", range(2))
def test_the_ripples_of_two_steady_noises_neither_displace_them_nor_add_a_source(seed):
    rng, array = np.random.default_rng(seed), PRESETS["uma16"]
    truth = np.array([[-0.4, 0.3, 1.9], [-1.6, 0.0, 1.9]])
    sound = free_field(array.positions, truth, [noise(rng, 1, 16000) for _ in truth], 16000)
    sound += 0.1 * sound.std() * diffuse_noise(rng, array.positions, 16000, 16000)
    settings = Settings().updated({"search.lower": [-3, -1, 0.5], "search.upper": [3, 1, 4]})
    units = truth / np.linalg.norm(truth, axis=1, keepdims=True)
    for window in CovarianceStream(array, settings).push(AudioBlock(sound.astype("f4"), 16000, 0)):
        places = np.array([one.position for one in locate_frame(window, [], settings)[0].sources])
        cosines = places @ units.T / np.linalg.norm(places, axis=1, keepdims=True)
        assert len(places) == 2 and cosines.max(axis=0).min() > np.cos(np.radians(1))
