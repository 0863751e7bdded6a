"""Where the package's message definitions and configuration files are."""

from pathlib import Path


def share_path(name: str) -> Path:
    """A file of msg/ or config/, such as "msg/SoundSource.msg", however we were installed."""
    package = Path(__file__).resolve().parents[1]
    wheel, checkout = package / "share", package.parent
    colcon = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (wheel, checkout, *colcon):
        if (folder / name).exists():
            return folder / name
    raise FileNotFoundError(f"{name} is missing from this installation of cmfuot_ros")
