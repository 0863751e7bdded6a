"""3D sound-source localization from a microphone array and a camera, by CMF-UOT.

Only the names exported here are public.
"""

from pkgutil import extend_path

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.fusion.grid import Grid
from cmfuot_ros.fusion.rays import Rays

# The generated cmfuot_ros.msg lives in the install tree, also when this file is the checkout's.
__path__ = extend_path(__path__, __name__)

__all__ = ["Covariance", "Grid", "Rays"]
