"""The separator node, beside the covariance and fusion nodes, on two loudspeakers' noise."""

import numpy as np
import pytest
import soundfile
from recordings import RATE, write_params
from scipy.signal import butter, sosfilt

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.audio import AUDIO_INFO_TYPE
from cmfuot_ros.messages.common import header, point
from cmfuot_ros.messages.listening import SOURCE_AUDIO_TYPE
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.nodes.listen import listen
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.drivers import LAYOUTS, audio_info, audio_message
from cmfuot_ros.simulation.standard import MICS, SOURCES
from devenv.reference import TOPICS

services = pytest.importorskip("rcl_interfaces.srv")
Parameter = pytest.importorskip("rclpy.parameter").Parameter

PAIR, BANDS = SOURCES[[0, 3]], [(2000, 3800), (4200, 6000)]


def duet():
    """Four seconds, in which one source is low and the other high."""
    rng = np.random.default_rng(0)
    filters = [butter(8, band, "bandpass", fs=RATE, output="sos") for band in BANDS]
    signals = [sosfilt(one, sound.noise(rng, 4, RATE)) for one in filters]
    return sound.with_noise(rng, sound.free_field(MICS, PAIR, signals, RATE), 20)


@pytest.fixture(scope="module")
def system(shared_rig, tmp_path_factory):
    """The covariance node plays the duet from a file."""
    folder = tmp_path_factory.mktemp("separator")
    soundfile.write(folder / "sound.wav", duet(), RATE, "FLOAT")
    played = {"input.source": "file", "input.file": "sound.wav", "input.loop": True}
    shared_rig.params = write_params(folder, played | {"search.frame": "array"})
    shared_rig.start("covariance", "fusion", "separator", params=shared_rig.params)
    shared_rig.sources = shared_rig.record("sources")
    shared_rig.located(shared_rig.sources, truth=PAIR, within=0.2, seen=False)
    return shared_rig


def ids(system):
    """Those of the low source and of the high one."""
    (result,) = system.located(system.sources, 1, truth=PAIR, within=0.2, seen=False)
    return [one.id for one in sorted(result.sources, key=lambda one: one.peak_frequency)]


def low_share(samples):
    powers = np.abs(np.fft.rfft(samples)) ** 2
    return powers[: len(powers) // 2].sum() / powers.sum()


def subscriptions(system):
    found = system.node.get_subscriber_names_and_types_by_node("separator", "/cmfuot")
    return {name.removeprefix("/cmfuot/") for name, _ in found}


def test_no_sound_travels_until_someone_listens_and_then_each_source_has_its_own(system):
    system.says("separator", "streams", "idle")
    assert not system.node.count_publishers("/cmfuot/captured_audio")

    pieces = []
    listening = system.listener.subscribe("source_audio", SOURCE_AUDIO_TYPE, pieces.append)
    for number, share in zip(ids(system), (1, 0), strict=True):
        system.wait(lambda number=number: sum(one.id == number for one in pieces) > 10)
        own = [one for one in pieces if one.id == number][-4:]
        assert low_share(np.concatenate([one.samples for one in own])) == pytest.approx(
            share, abs=0.05
        )
        assert (own[0].sample_rate, own[0].header.frame_id) == (RATE, "array")
    listed = TOPICS["separator"]["Subscribes"].keys() - {"audio", "audio_info"}
    assert subscriptions(system) - {"/parameter_events"} == listed

    system.node.destroy_subscription(listening)
    system.wait(lambda: "captured_audio" not in subscriptions(system))


def test_a_live_parameter_chooses_whose_sound_a_speech_node_gets(system):
    blocks = system.record("chosen/audio", LAYOUTS["AudioData"])
    infos = system.record("chosen/audio_info", AUDIO_INFO_TYPE)

    def latest():
        return np.frombuffer(b"".join(bytes(one.data) for one in blocks[-16:]), "<i2")

    for number, share in zip(ids(system), (1, 0), strict=True):
        wanted = [Parameter("listen.source", value=number).to_parameter_msg()]
        system.call("separator", "set_parameters", services.SetParameters, parameters=wanted)
        system.wait(
            lambda share=share: len(blocks) > 16 and abs(low_share(latest()) - share) < 0.05
        )
        system.says("separator", "chosen", f"now source {number}")
    system.wait(lambda: infos)
    assert (infos[0].channels, infos[0].sample_rate, len(blocks[0].data)) == (1, 16000, 1024)
    assert "separator: streams" in [one.subject for one in listen("/cmfuot", 3)]


def test_audio_from_a_topic_is_steered_through_tf(rig, tmp_path):
    mount, samples, sent = Pose.from_quaternion((1, 2, 0), (0, 0, 0.6, 0.8)), duet(), []
    found = [{"id": k, "position": point(mount.apply(one))} for k, one in enumerate(PAIR)]

    def block(now):
        sent.append(sent[-1] + SECOND // 10 if sent else now)
        return audio_message(AudioBlock(samples[len(sent) % 40 * 1600 :][:1600], RATE, sent[-1]))

    def sources(now):
        return {"header": header(sent[-1] if sent else now, "map"), "sources": found}

    rig.start("separator", params=write_params(tmp_path))
    rig.repeat("audio", LAYOUTS["AudioDataStamped"], block)
    rig.repeat("audio_info", AUDIO_INFO_TYPE, lambda _: audio_info(len(MICS), RATE))
    rig.repeat("sources", OUTPUTS["sources"][0], sources)
    pieces = rig.record("source_audio", SOURCE_AUDIO_TYPE)
    rig.says("separator", "sources", "cannot be placed at the array")
    rig.repeat("/tf_static", TF_TYPES[0], lambda _: encode_transforms([("map", "array", 0, mount)]))
    rig.wait(lambda: len(pieces) > 40)
    for number, share in enumerate((1, 0)):
        own = np.concatenate([one.samples for one in pieces if one.id == number][-4:])
        assert low_share(own) == pytest.approx(share, abs=0.05)
