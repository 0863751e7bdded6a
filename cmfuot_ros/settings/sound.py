"""The settings of the array, its audio and its windows."""

from dataclasses import dataclass

from cmfuot_ros.settings.limits import FAR
from cmfuot_ros.settings.schema import setting


@dataclass(frozen=True)
class ArraySettings:
    geometry: str = setting(str, "", "A geometry file, or a preset's name.", path=True)
    frame: str = setting(str, "", "The TF frame of the geometry; it overrides the audio's own.")
    scale: float = setting(
        float, 1.0, "Metres per unit of the geometry file: 0.001 for mm.", within=(1e-6, 1e3)
    )
    channels: tuple[int, ...] = setting(
        int,
        (),
        "Each microphone's audio channel, from 0. Empty: the geometry's own, else in order.",
        within=(0, 65535),
    )
    gains_db: tuple[float, ...] = setting(
        float, (), "A gain to apply to each microphone (dB).", within=(-60, 60)
    )
    sensitivity_dbfs: float | None = setting(
        float,
        None,
        "10 log10 of the samples' mean square at 94 dB SPL. If given, levels are in dB SPL.",
        within=(-140, 60),
    )
    drop_bad_channels: bool = setting(
        bool, True, "Leave out dead, clipped, duplicated and hissing channels.", live=True
    )
    polarity: tuple[int, ...] = setting(
        int, (), "For each microphone 1, or -1 if its signal is inverted.", within=(-1, 1)
    )
    delays: tuple[float, ...] = setting(
        float, (), "How late each microphone's channel is (s). It is taken out.", within=(-1, 1)
    )
    mirror: str = setting(
        str,
        "",
        "An axis of the geometry to reverse, about the array's centre.",
        choices=("", "x", "y", "z"),
    )
    names: tuple[str, ...] = setting(
        str, (), "With several arrays, the namespace of each one's covariance node, such as left."
    )
    poses: tuple[float, ...] = setting(
        float,
        (),
        "In place of TF, from cmfuot calibrate: each further array of array.names in the first "
        "one's frame, as x, y, z and a quaternion.",
        groups=7,
        within=FAR,
    )


@dataclass(frozen=True)
class InputSettings:
    source: str = setting(
        str, "topic", "Where audio comes from.", choices=("topic", "device", "file")
    )
    file: str = setting(str, "", "The WAV or FLAC file to play.", path=True)
    loop: bool = setting(bool, False, "Play the file again when it ends.")
    device: str = setting(str, "", "The sound card's name or number. Empty: the system's default.")
    sample_rate: int | None = setting(
        int, None, "The sound card's sample rate (Hz). Unset: its default.", within=(1000, 10**6)
    )
    time_offset: float = setting(
        float, 0.0, "Added to the audio's stamps (s).", within=(-1e10, 1e10)
    )
    actual_rate: int | None = setting(
        int, None, "The sample rate of audio that declares a wrong one (Hz).", within=(1000, 10**6)
    )


@dataclass(frozen=True)
class WindowSettings:
    duration: float = setting(
        float, 0.5, "The length of sound in each covariance (s).", within=(0.02, 30), live=True
    )
    rate: float = setting(float, 10.0, "Covariances a second.", within=(0.01, 100), live=True)
    fft_size: int | None = setting(
        int,
        None,
        "Samples in an FFT frame. Unset: chosen from the sample rate and the array's size.",
        within=(32, 16384),
        live=True,
    )
    bins: int = setting(
        int, 24, "The most bins of the band that a covariance holds.", within=(1, 8192), live=True
    )
    thin: bool = setting(
        bool,
        True,
        "With over 64 microphones the covariance node sends fewer bins, down to half at 128, so "
        "that its messages stay smaller than the audio.",
        live=True,
    )
