"""A configuration for ODAS, from files to files, with the values that it ships for a ReSpeaker."""

# ruff: noqa: C408

import json
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.array import MicArray

RATE, HOP = 16000, 128  # at which it works, whatever it is given


def write_settings(path: Path, board: MicArray, rate: int, channels: int, raw: Path) -> None:
    """It reads 16-bit `raw`, and writes `tracks`, `separated` and `postfiltered` beside `path`."""

    def file(name: str | Path) -> dict[str, Any]:
        return {"interface": {"type": "file", "path": str(path.parent / name)}}

    front = {"direction": [0.0, 0.0, 1.0], "angle": [80.0, 100.0]}  # the board's half of space
    voices = {"fS": RATE, "hopSize": HOP, "nBits": 16}
    unused = {"format": "undefined", "interface": {"type": "blackhole"}}
    source = {"fS": rate, "hopSize": HOP * rate // RATE, "nBits": 16, "nChannels": channels}
    settings = {
        "version": "2.1",
        "raw": source | file(raw),
        "mapping": {"map": [channel + 1 for channel in board.channels]},
        "general": dict(
            epsilon=1e-20,
            size={"hopSize": HOP, "frameSize": 2 * HOP},
            samplerate={"mu": RATE, "sigma2": 0.01},
            speedofsound={"mu": 343.0, "sigma2": 25.0},
            mics=[{"mu": mic, "sigma2": [0.0] * 9, **front} for mic in board.positions.tolist()],
            spatialfilters=[front],
            nThetas=181,
            gainMin=0.25,
        ),
        "sne": dict(b=3, alphaS=0.1, L=150, delta=3.0, alphaD=0.1),
        "ssl": dict(
            nPots=4,
            nMatches=10,
            probMin=0.5,
            nRefinedLevels=1,
            interpRate=4,
            scans=[{"level": level, "delta": -1} for level in (2, 4)],
            potential=unused,
        ),
        "sst": _TRACKING | {"tracked": {"format": "json", **file("tracks")}},
        "sss": _SEPARATION | {name: voices | file(name) for name in ("separated", "postfiltered")},
        "classify": _CLASSES | {"category": unused},
    }
    path.write_text(_libconfig(settings)[1:-1])


def _libconfig(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + "".join(f"{key} = {_libconfig(one)};\n" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "(" + ", ".join(map(_libconfig, value)) + ")"
    return json.dumps(value, ensure_ascii=False)


# ODAS asks for the values of the modes that are not in use, too.
# fmt: off
_TRACKING = dict(
    mode="kalman", add="dynamic", kalman={"sigmaQ": 0.001}, target=[],
    active=[{"weight": 1.0, "mu": 0.4, "sigma2": 0.0025}],
    inactive=[{"weight": 1.0, "mu": 0.25, "sigma2": 0.0025}],
    sigmaR2_prob=0.0025, sigmaR2_active=0.0225, sigmaR2_target=0.0025,
    Pfalse=0.1, Pnew=0.1, Ptrack=0.8,
    theta_new=0.9, N_prob=5, theta_prob=0.8, N_inactive=[250] * 4, theta_inactive=0.9,
    particle=dict(
        nParticles=1000, Nmin=0.7,
        st_alpha=2.0, st_beta=0.04, st_ratio=0.5,
        ve_alpha=0.05, ve_beta=0.2, ve_ratio=0.3,
        ac_alpha=0.5, ac_beta=0.2, ac_ratio=0.2,
    ),
)
_SEPARATION = dict(
    mode_sep="dds", mode_pf="ms", gain_sep=1.0, gain_pf=10.0,
    dgss={"mu": 0.01, "lambda": 0.5},
    ms=dict(
        alphaPmin=0.07, eta=0.5, alphaZ=0.8, thetaWin=0.3, alphaWin=0.3, maxAbsenceProb=0.9,
        Gmin=0.01, winSizeLocal=3, winSizeGlobal=23, winSizeFrame=256,
    ),
    ss=dict(Gmin=0.01, Gmid=0.9, Gslope=10.0),
)
_CLASSES = dict(
    frameSize=4096, winSize=3, tauMin=88, tauMax=551, deltaTauMax=20,
    alpha=0.3, gamma=0.05, phiMin=0.5, r0=0.2,
)
# fmt: on
