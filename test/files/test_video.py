import cv2
import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve
from videos import write_video

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.video import Video
from cmfuot_ros.files.video_sync import heard_offset

TIMES = np.cumsum([0, *np.random.default_rng(0).integers(20, 120, 39)]) / 1000
CORNER = np.zeros((48, 64, 3), np.uint8)
CORNER[:16, :16] = 255
RATE = 16000


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_pictures_keep_their_uneven_times_from_any_start(tmp_path, name):
    greys = [np.full((48, 64, 3), 6 * index, np.uint8) for index in range(40)]
    video = Video(write_video(tmp_path / name, greys, TIMES + 5))
    assert [one.time for one in video.pictures()] == pytest.approx(TIMES, abs=1e-3)
    picture = next(video.pictures(TIMES[25] - 0.01))
    assert (picture.time, picture.image().mean()) == pytest.approx((TIMES[25], 150), rel=0.02)
    assert TIMES[-1] - 1e-3 <= video.duration < TIMES[-1] + 0.2


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_phones_video_is_set_upright_as_opencv_sets_it(tmp_path, turns):
    video = Video(write_video(tmp_path / "a.mp4", [CORNER] * 2, [0, 0.1], turns))
    image = next(video.pictures()).image()
    assert video.size == (64, 48) and cv2.absdiff(image, CORNER).mean() < 2
    read, theirs = cv2.VideoCapture(str(video.path)).read()
    assert not read or cv2.absdiff(image, theirs).mean() < 2


def test_a_video_that_is_cut_off_gives_what_it_holds_or_says_why_not(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (40, 48, 64, 3), np.uint8)
    for name in ("a.mkv", "a.mp4"):
        file = write_video(tmp_path / name, noise, TIMES)
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    video = Video(tmp_path / "a.mkv")
    assert 15 < len(list(video.pictures())) < 25 and video.duration < TIMES[25]
    with pytest.raises(InputError, match=r"a\.mp4: .*recorder was killed"):
        Video(tmp_path / "a.mp4")


def test_a_playlist_is_no_video(tmp_path):
    write_video(tmp_path / "a.mp4", [CORNER] * 2, [0, 0.1])
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile a.mp4\n")
    with pytest.raises(InputError, match="not a whole video"):
        Video(tmp_path / "list.mp4")


def in_a_room(rng, dry):
    echoes = 0.05 * rng.normal(size=RATE // 3) * np.exp(-np.arange(RATE // 3) / (0.06 * RATE))
    return dry + fftconvolve(dry, echoes)[: len(dry)] + rng.normal(0, 0.01, len(dry))


@pytest.mark.parametrize("offset", [0.8, -1.3, None])
def test_the_videos_own_sound_gives_its_offset_and_another_sound_gives_none(tmp_path, offset):
    rng = np.random.default_rng(1)
    bursts = rng.normal(0, 0.05, 12 * RATE) * np.repeat(rng.random(60) < 0.4, RATE // 5)
    soundfile.write(tmp_path / "a.wav", in_a_room(rng, bursts)[2 * RATE : 6 * RATE], RATE)
    heard = in_a_room(rng, bursts)[round((2 + (offset or 6)) * RATE) :][: 4 * RATE]
    video = Video(write_video(tmp_path / "a.mp4", [CORNER] * 2, [0, 3.9], sound=heard))
    found = heard_offset(video, Audio(tmp_path / "a.wav"), 0)
    assert found == (offset and pytest.approx(offset, abs=0.03), True)
