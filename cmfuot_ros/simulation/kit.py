"""What to carry on a calibration's walk: noise to play, and a marker to show or print."""

from __future__ import annotations

import io
from pathlib import Path

import cv2
import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy import fft

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.files.video_writer import VideoWriter
from cmfuot_ros.simulation.images import marker_image

MARKER_SIDE = 0.15  # as printed (m)
_RATE, _LENGTH = 48000, 90
_BAND = (300, 12000)  # what a phone's loudspeaker gives
_PAGE = np.array([0.210, 0.2794])  # fits both A4 and Letter (m)


def walk_noise(seconds: float, rate: int) -> Array:
    """Pink, since white noise is harsher to stand beside. It loops with no click."""
    count = round(seconds * rate)
    frequencies = fft.rfftfreq(count, 1 / rate)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequencies)))
    inside = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    noise = fft.irfft(phases * inside / np.sqrt(frequencies.clip(1)), count)
    return (0.15 * noise / noise.std()).astype(np.float32)


def write_kit(folder: Path) -> None:
    """`phone.mp4` has both; `noise.wav`, `marker.png` and `marker.pdf` have one each."""
    noise, square = walk_noise(_LENGTH, _RATE), (marker_image(0, 600) > 128) * np.uint8(255)
    wave = io.BytesIO()  # libsndfile would not say that a disk is full
    soundfile.write(wave, noise, _RATE, "PCM_16", format="WAV")
    (folder / "noise.wav").write_bytes(wave.getvalue())
    framed = np.pad(square, 100, constant_values=255)  # a detector needs the white margin
    (folder / "marker.png").write_bytes(cv2.imencode(".png", framed)[1].tobytes())
    with VideoWriter(folder / "phone.mp4", with_sound=True) as video:
        video.start(*framed.shape)
        for second, part in enumerate(noise.reshape(-1, _RATE)):
            video.add_picture(np.dstack([framed] * 3), second)
            video.add_sound(part, _RATE)

    page, share = Figure(figsize=tuple(_PAGE / 0.0254)), MARKER_SIDE / _PAGE
    axes = page.add_axes((*(1 - share) / 2, *share))
    axes.imshow(square, cmap="gray", interpolation="none")
    axes.set_axis_off()
    text = (
        f"Marker 0 of DICT_4X4_50. Printed at 100%, its black square is {1000 * MARKER_SIDE:.0f} "
        f"mm wide:\nrange.sizes: [marker_0={MARKER_SIDE}]"
    )
    page.text(0.5, 0.1, text, ha="center", va="top", fontsize=10)
    page.savefig(folder / "marker.pdf")
