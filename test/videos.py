"""Video files as cameras write them."""

from fractions import Fraction

import av
import numpy as np


def write_video(path, images, times, turns=0, sound=None, rate=16000):
    """Upright BGR images at these times. With `turns`, they are stored as a phone does."""
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 30, {"preset": "ultrafast", "crf": "14", "g": "10"})
        stream.height, stream.width = np.rot90(images[0], -turns).shape[:2]
        stream.codec_context.time_base = Fraction(1, 1000)
        if turns:
            stream.set_display_rotation(90 * turns)
        if sound is not None:
            track = file.add_stream("aac", rate, layout="mono")
            frame = av.AudioFrame.from_ndarray(sound.astype("f4")[None], "fltp", "mono")
            frame.sample_rate, frame.pts = rate, 0
            file.mux([*track.encode(frame), *track.encode(None)])
        for image, time in zip(images, times, strict=True):
            frame = av.VideoFrame.from_ndarray(np.rot90(image, -turns).copy(), "bgr24")
            frame.pts, frame.time_base = round(1000 * time), Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode(None))
    return path


def read_video(path):
    """The pictures' times, the BGR images, and the sound at 48 kHz."""
    with av.open(str(path)) as file:
        frames = list(file.decode())
    pictures = [frame for frame in frames if isinstance(frame, av.VideoFrame)]
    sound = [frame.to_ndarray()[0] for frame in frames if isinstance(frame, av.AudioFrame)]
    images = [picture.to_ndarray(format="bgr24") for picture in pictures]
    return np.array([picture.time for picture in pictures]), images, np.concatenate([[], *sound])
