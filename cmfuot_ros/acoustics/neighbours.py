"""Whether two arrays can both be where they are said to be."""

from scipy.spatial.distance import cdist

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError

_SAME_PLACE = 1e-3  # m; no two microphones, nor two boards' centres, are this close


def check_apart(mics: Array, others: Array, name: str) -> None:
    """Refuse an array that lies within the array `name`, as one does that was given no pose."""
    centres = [mics.mean(axis=0)], [others.mean(axis=0)]
    if min(cdist(mics, others).min(), cdist(*centres).min()) < _SAME_PLACE:
        raise InputError(
            f"it is in the same place as array {name}: give each its own position, which on a "
            "robot is that of its array.frame in TF"
        )
