import h5py
import numpy as np
import pytest
import soundfile

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio import Audio, read_blocks
from cmfuot_ros.files.audio.raw_pcm import RawFormat

SOUND = np.random.default_rng(0).uniform(-0.5, 0.5, (44100, 3))


@pytest.mark.parametrize(
    ("name", "subtype", "step"),
    [
        ("a.wav", "PCM_U8", 2**-7),
        ("a.wav", "PCM_16", 2**-15),
        ("a.WAV", "PCM_24", 2**-23),
        ("a.wav", "FLOAT", 1e-7),
        ("a.wavex", "PCM_32", 1e-7),
        ("a.rf64", "DOUBLE", 1e-7),
        ("a.w64", "PCM_16", 2**-15),
        ("a.aiff", "PCM_24", 2**-23),
        ("a.flac", "PCM_24", 2**-23),
    ],
)
def test_blocks_hold_every_sample_at_full_scale_and_are_stamped_from_0(
    tmp_path, name, subtype, step
):
    soundfile.write(tmp_path / name, SOUND, 44100, subtype)
    blocks = list(read_blocks(tmp_path / name, seconds=0.3))
    assert [(block.stamp, block.rate) for block in blocks] == [
        (i * 300_000_000, 44100) for i in range(4)
    ]
    assert np.abs(np.concatenate([block.samples for block in blocks]) - SOUND).max() <= step


def test_a_wav_file_that_was_cut_off_gives_what_it_holds(tmp_path):
    soundfile.write(file := tmp_path / "a.wav", SOUND, 44100, "PCM_16")
    file.write_bytes(file.read_bytes()[: 44 + 6 * 1000 + 3])
    assert sum(len(block.samples) for block in read_blocks(file)) == 1000


@pytest.mark.parametrize("length", [0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_file_whose_recorder_never_wrote_its_length_gives_what_it_holds(tmp_path, length):
    soundfile.write(file := tmp_path / "a.wav", SOUND, 44100, "PCM_16")
    content = bytearray(file.read_bytes())
    content[4:8] = min(length + 36, 0xFFFFFFFF).to_bytes(4, "little")
    content[40:44] = length.to_bytes(4, "little")
    file.write_bytes(content)
    assert sum(len(block.samples) for block in read_blocks(file)) == len(SOUND)


def test_what_is_not_a_whole_lossless_recording_is_refused(tmp_path):
    soundfile.write(tmp_path / "lossy.ogg", SOUND, 44100)
    soundfile.write(tmp_path / "empty.wav", SOUND[:0], 44100)
    soundfile.write(cut := tmp_path / "cut.flac", SOUND, 44100)
    cut.write_bytes(cut.read_bytes()[:100_000])
    (tmp_path / "text.wav").write_text("x,y,z")
    (tmp_path / "unfinished.wav").write_bytes((tmp_path / "empty.wav").read_bytes() + bytes(60000))
    causes = {
        "unfinished.wav": "counts no samples, as when a recorder is killed",
        "lossy.ogg": "lossy",
        "empty.wav": "no samples",
        "cut.flac": "damaged after 0.",
        "text.wav": "not WAV",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            list(read_blocks(tmp_path / name))


def whole(audio):
    return np.concatenate([block.samples for block in audio.blocks()])


def doubts(audio):
    return " ".join(finding.message for finding in audio.findings(calibrated=False))


def write_hdf5(file, data, name="time_data", **attributes):
    with h5py.File(file, "w") as content:
        content.create_dataset(name, data=data).attrs.update(attributes)
    return file


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (SOUND.astype("f4"), {"sample_freq": 8000.0}),
        (SOUND.astype(">f8"), {"sample_freq": [8000]}),
        ((SOUND * 2**15).astype("i2"), {"sample_freq": 8000}),
        (SOUND, {"name": "MicrophoneData/microphoneDataPa", "sampleRateHz": 8000.0}),
    ],
)
def test_hdf5_gives_every_sample_and_its_rate(tmp_path, data, keys):
    audio = Audio(write_hdf5(tmp_path / "a.h5", data, **keys))
    assert audio.rate == 8000 and np.abs(whole(audio) - SOUND).max() <= 2**-15


@pytest.mark.parametrize(
    ("data", "keys", "cause"),
    [
        (SOUND, {}, "no attribute sample_freq"),
        (SOUND, {"sample_freq": 0}, "sample_freq must be from"),
        (SOUND, {"name": "audio"}, "no dataset /time_data.* it has audio"),
        (SOUND.T, {"sample_freq": 8000}, "a row for each sample"),
        (SOUND * 1j, {"sample_freq": 8000}, "real numbers"),
        (SOUND[:0], {"sample_freq": 8000}, "no samples"),
    ],
)
def test_hdf5_that_is_not_a_recording_is_refused(tmp_path, data, keys, cause):
    with pytest.raises(InputError, match=f"a.h5: .*{cause}"):
        Audio(write_hdf5(tmp_path / "a.h5", data, **keys))


def test_hdf5_that_is_cut_off_or_points_to_another_file_is_refused(tmp_path):
    file = write_hdf5(tmp_path / "a.h5", SOUND, sample_freq=8000)
    with h5py.File(tmp_path / "link.h5", "w") as content:
        content["time_data"] = h5py.ExternalLink(str(file), "time_data")
    with pytest.raises(InputError, match="other files"):
        Audio(tmp_path / "link.h5")
    file.write_bytes(file.read_bytes()[:50_000])
    with pytest.raises(InputError, match="not a whole HDF5"):
        Audio(file)


@pytest.mark.parametrize(
    ("name", "subtype", "endian"),
    [
        ("s16le", "PCM_16", "LITTLE"),
        ("S16_BE", "PCM_16", "BIG"),
        ("s24le", "PCM_24", "LITTLE"),
        ("S24_3LE", "PCM_24", "LITTLE"),
        ("FLOAT_LE", "FLOAT", "LITTLE"),
    ],
)
def test_raw_pcm_is_read_by_ffmpegs_and_alsas_names(tmp_path, name, subtype, endian):
    soundfile.write(tmp_path / "a.raw", SOUND, 8000, subtype, endian)
    audio = Audio(tmp_path / "a.raw", RawFormat.of(8000, 3, name))
    assert np.abs(whole(audio) - SOUND).max() <= 2**-15 and not doubts(audio)


def test_alsas_s24_le_takes_four_bytes(tmp_path):
    (SOUND * 2**23).astype("<i4").tofile(tmp_path / "a.pcm")
    assert whole(Audio(tmp_path / "a.pcm", RawFormat.of(8000, 3, "S24_LE"))) == pytest.approx(
        SOUND, abs=1e-6
    )


def test_raw_pcm_needs_a_format_and_doubts_one_that_leaves_bytes_over(tmp_path):
    (file := tmp_path / "a.raw").write_bytes(b"\xff\xff" * 6000)
    with pytest.raises(InputError, match=r"a\.raw: raw PCM does not say what it holds"):
        Audio(file)
    assert "channel count" in doubts(Audio(file, RawFormat.of(8000, 7, "s16le")))


def test_a_pattern_takes_mono_files_in_natural_order_and_a_list_in_its_own(tmp_path):
    (folder := tmp_path / "take [2]").mkdir()
    files = [folder / name for name in ("mic_9.wav", "mic_10.wav", "mic_11.wav")]
    for file, channel in zip(files, SOUND.T, strict=True):
        soundfile.write(file, channel, 8000, "FLOAT")
    (folder / "._mic_9.wav").write_text("left by macOS")
    audio = Audio(folder / "*.wav")
    assert whole(audio) == pytest.approx(SOUND) and not doubts(audio)
    assert whole(Audio(files[::-1])) == pytest.approx(SOUND[:, ::-1])

    soundfile.write(folder / "mic_13.wav", SOUND[:5000, 0], 8000)
    audio = Audio(folder / "mic_*.wav")
    assert whole(audio).shape == (5000, 4)
    assert "mic_13.wav has 5,000" in doubts(audio) and "mic_11.wav is followed" in doubts(audio)
    with pytest.raises(InputError, match="twice"):
        Audio([files[0], files[0]])
    soundfile.write(files[1], SOUND[:, 0], 16000)
    with pytest.raises(InputError, match=r"mic_10\.wav is sampled at 16000 Hz"):
        Audio(files)
