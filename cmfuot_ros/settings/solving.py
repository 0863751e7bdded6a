"""The settings of the search, the solver, the tracks and the outputs."""

from dataclasses import dataclass

from cmfuot_ros.settings.limits import FAR
from cmfuot_ros.settings.schema import setting


@dataclass(frozen=True)
class SearchSettings:
    frame: str = setting(str, "", "The volume's TF frame. Empty: the array's.")
    lower: tuple[float, ...] = setting(
        float, (0.3, -3.0, -1.0), "The volume's low corner (m).", length=3, within=FAR, live=True
    )
    upper: tuple[float, ...] = setting(
        float, (6.0, 3.0, 2.0), "The volume's high corner (m).", length=3, within=FAR, live=True
    )
    step: float = setting(float, 0.05, "A cell's side (m).", within=(1e-4, 100), live=True)
    exclude: tuple[float, ...] = setting(
        float,
        (),
        "Boxes whose sound is not reported, six values each: low corner, then high corner (m).",
        groups=6,
        within=FAR,
        live=True,
    )
    background: str = setting(
        str, "", "A WAV or FLAC recording of the robot's own noise, to be ignored.", path=True
    )


@dataclass(frozen=True)
class SolverSettings:
    lam: float | None = setting(
        float, None, "The paper's λ. Unset: from the data.", within=(0, 1e30), live=True
    )
    mu: float | None = setting(
        float, None, "The paper's μ. Unset: from the data.", within=(0, 1e30), live=True
    )
    steps: int | None = setting(
        int, None, "Steps of coordinate descent. Unset: as needed.", within=(1, 10**4), live=True
    )
    refine: bool = setting(
        bool, True, "Refine sources off the grid. False gives the paper's estimate.", live=True
    )
    unseen: bool = setting(bool, True, "Report sources that no camera sees.", live=True)
    max_sources: int = setting(int, 12, "The most sources in a frame.", within=(1, 64), live=True)
    threshold: float = setting(
        float,
        1.0,
        "Scales the evidence that a source needs. Raise it against ghosts.",
        within=(0.1, 1000),
        live=True,
    )


@dataclass(frozen=True)
class TrackingSettings:
    timeout: float = setting(
        float,
        1.5,
        "A track ends when it has been neither heard nor seen for this long (s).",
        within=(0, 600),
        live=True,
    )
    acceleration: float = setting(
        float,
        1.0,
        "How much a walker's velocity may change in a second (m/s). Far sources get more.",
        within=(0, 100),
        live=True,
    )
    triangulate: bool = setting(
        bool,
        True,
        "Take range from the robot's motion, once that has shown that the source stands still.",
        live=True,
    )
    sources_stand_still: bool = setting(
        bool,
        False,
        "Take that for granted, as for machines, so that a drive at one speed gives range too.",
        live=True,
    )


@dataclass(frozen=True)
class OutputSettings:
    frame: str = setting(
        str, "", "The frame of tracks and outputs, such as odom. Empty: search.frame."
    )
    min_level_db: float | None = setting(
        float, None, "Quieter sources are not reported.", within=(-400, 400), live=True
    )
