import numpy as np
import pytest
import soundfile

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio import read_blocks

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
