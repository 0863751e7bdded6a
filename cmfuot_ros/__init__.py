"""3D sound-source localization from a microphone array and a camera, by CMF-UOT.

Only the names exported here are public.
"""

from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.rays import Rays

if TYPE_CHECKING:
    from cmfuot_ros.fusion.localizer import Localizer

# The generated cmfuot_ros.msg lives in the install tree, also when this file is the checkout's.
__path__ = extend_path(__path__, __name__)

__all__ = ["Covariance", "Grid", "Localizer", "Rays"]


def __getattr__(name: str) -> Any:
    # Importing numba costs a second and 100 MB, which a program that only reads our messages skips.
    if name == "Localizer":
        try:
            from cmfuot_ros.fusion.localizer import Localizer
        except AttributeError as error:  # Python would take it to mean that there is no such name
            raise ImportError(f"Localizer cannot be imported: {error}") from error
        return Localizer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
