"""A calibration, in words and as JSON."""

from __future__ import annotations

import json
import shlex
import warnings
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.corrections import pose_numbers
from cmfuot_ros.calibration.walk.joints import Joint
from cmfuot_ros.calibration.walk.result import FEW, ROUGH, ArrayResult, CameraResult, Estimate
from cmfuot_ros.calibration.walk.search import angle_between


def camera_json(found: CameraResult, frame_id: str, joint: Joint | None) -> dict[str, Any]:
    numbers = pose_numbers(found.pose)
    return {
        "frame_id": frame_id,
        "position": numbers[:3],
        "orientation": numbers[3:],
        "position_sigma": _rounded(found.position_sigmas),
        "orientation_sigma": _rounded(found.turn_sigmas),
        "undetermined": {
            "position": _rounded(found.kept_shifts, 3),
            "orientation": _rounded(found.kept_turns, 3),
        },
        "time_offset": _estimate(found.time_offset),
        "stops": found.stops,
        "agreeing_stops": found.agreeing,
        "held_out_error": {
            "angle": _rounded(found.error),
            "distance": _rounded(found.error_metres),
            "angle_before": _rounded(found.error_before),
        },
        "advice": list(found.advice),
        "urdf": joint and urdf(joint),
        "command": joint and command(joint),
    }


def array_json(found: ArrayResult, channels: tuple[int, ...]) -> dict[str, Any]:
    return {
        "speed_of_sound": _estimate(found.speed),
        "mirror": found.mirror,
        "microphones": [
            {
                "channel": channels[column],
                "heard": bool(found.alive[k]),
                "polarity": int(found.polarity[k]),
                "gain_db": _rounded(found.gains_db[k], 2),
                "gain_db_sigma": _rounded(found.gain_sigmas[k], 2),
                "delay": _rounded(found.delays[k], 8),
                "delay_sigma": _rounded(found.delay_sigmas[k], 8),
            }
            for k, column in enumerate(found.columns)
        ],
    }


def camera_doubts(found: CameraResult) -> list[str]:
    """What the user must know before trusting the pose."""
    doubts = []
    guessed = found.guess is not None and np.allclose(
        found.kept_shifts @ (found.pose.translation - found.guess.translation), 0, atol=1e-3
    )
    stands = "its first guess stands" if guessed else "it is put at the array's centre"
    if len(found.kept_shifts):
        where = _axes(found.kept_shifts, "along")
        doubts.append(
            f"the walk does not tell the camera's position{where}, so {stands}. "
            "Measure it: each 3 cm can turn the rays by up to 1°"
        )
    if len(found.kept_turns):
        where = _axes(found.kept_turns, "about")
        doubts.append(f"the walk does not tell the camera's aim{where}, so its first guess stands")
    if (doubt := max(found.doubt, found.error / 2)) > ROUGH:
        doubts.append(f"the pose is rough: its rays may be {np.degrees(doubt):.1f}° off")
    if found.agreeing < FEW:
        doubts.append(f"{found.agreeing} stops are too few to be sure of the pose: walk to twenty")
    if found.agreeing < 0.85 * found.stops:
        doubts.append(
            f"{found.stops - found.agreeing} of {found.stops} stops are left out, since their "
            "sound came from elsewhere: an echo, or a second source"
        )
    return doubts


def array_doubts(found: ArrayResult, channels: tuple[int, ...], mirror: str) -> list[str]:
    """What is wrong with an array that was stated with these `channels` and this `mirror`."""
    numbers = np.array(channels)[found.columns]

    def listed(which: Array) -> str:
        return f"channel{'s' * int(which.sum() > 1)} {', '.join(map(str, numbers[which]))}"

    doubts = []
    if found.mirror != mirror:
        remedy = f"with array.mirror: {found.mirror}" if found.mirror else "without array.mirror"
        doubts.append(
            f"the geometry is mirrored, or the board faces the other way: the pose holds {remedy}"
        )
    if found.reordered:
        doubts.append(
            "the channels are in the wrong order: the pose holds with array.channels: "
            f"{numbers.tolist()}"
        )
    if not found.alive.all():
        doubts.append(f"the source is not heard on {listed(~found.alive)}")
    if (inverted := found.polarity < 0).any():
        doubts.append(f"the polarity of {listed(inverted)} is inverted: set array.polarity")
    if found.late.any():
        late = ", ".join(f"{1e6 * delay:.0f}" for delay in found.delays[found.late])
        doubts.append(f"{listed(found.late)}: a delay of {late} µs. Set array.delays")
    return doubts


def camera_lines(found: CameraResult, frame_id: str, array_frame: str) -> list[str]:
    numbers, offset = pose_numbers(found.pose), found.time_offset
    ranged = f"range by {found.cue}" if found.cue else "no cue for range"
    ranged = f"{found.label}, {ranged}" if found.label else ranged
    before = "" if found.error_before is None else f"; {np.degrees(found.error_before):.1f}° before"
    told = np.isfinite(found.position_sigmas).all()
    sure = f"± {_row(found.position_sigmas, 3)}" if told else "not determined"
    rows = {
        "position (m)": f"{_row(numbers[:3], 3)}  {sure}",
        "orientation (x y z w)": f"{_row(numbers[3:], 5)}  ± "
        f"{_row(np.degrees(found.turn_sigmas), 2)}° about x, y, z",
        "stops": f"{found.agreeing} of {found.stops} agree ({ranged})",
        "error on stops left out": f"{np.degrees(found.error):.2f}°, "
        f"{100 * found.error_metres:.1f} cm{before}",
        "clock offset (s)": _told(offset, 2, "to add to the camera's stamps"),
    }
    if found.guess:
        shift = np.linalg.norm(found.pose.translation - found.guess.translation)
        turn = np.degrees(angle_between(found.pose, found.guess))
        rows["from the first guess"] = f"{turn:.1f}°, {100 * shift:.1f} cm"
    if found.advice:
        rows["to do better"] = "; ".join(found.advice)
    title = f"{frame_id or 'The camera'} in {array_frame or 'the frame of the geometry'}"
    return [title, *(f"  {name:<25}{text}" for name, text in rows.items())]


def other_json(pose: Pose, doubt: float, joint: Joint | None) -> dict[str, Any]:
    """Of a further array, which is at `pose` in the first one's frame."""
    numbers = pose_numbers(pose)
    return {
        "position": numbers[:3],
        "orientation": numbers[3:],
        "direction_sigma": _rounded(doubt),
        "urdf": joint and urdf(joint),
        "command": joint and command(joint),
    }


def other_lines(pose: Pose, doubt: float, base: str) -> list[str]:
    numbers = pose_numbers(pose)
    return [
        f"  {'position (m)':<25}{_row(numbers[:3], 3)}  in {base}",
        f"  {'orientation (x y z w)':<25}{_row(numbers[3:], 5)}",
        f"  {'its directions':<25}± {np.degrees(doubt):.2f}°",
    ]


def array_lines(found: ArrayResult, channels: tuple[int, ...], frame_id: str) -> list[str]:
    lines = [
        frame_id or "The array",
        f"  {'speed of sound (m/s)':<25}{_told(found.speed, 1, 'measured')}",
        "  microphone  channel  polarity  gain to apply (dB)      delay (µs)",
    ]
    for k, column in enumerate(found.columns):
        gain = f"{found.gains_db[k]:+.2f} ± {found.gain_sigmas[k]:.2f}"
        delay = f"{1e6 * found.delays[k]:+.1f} ± {1e6 * found.delay_sigmas[k]:.1f}"
        told = f"{found.polarity[k]:>+10}{gain:>20}{delay:>16}" if found.alive[k] else "  not heard"
        lines.append(f"{k:>12}{channels[column]:>9}{told}")
    return lines


def joint_lines(joint: Joint) -> list[str]:
    how = "in place of the link that TF has" if joint.replaces else "as a new link"
    return [
        f"Or put {joint.child} in TF, {how}, by a URDF joint or by a command:",
        *(f"  {line}" for line in urdf(joint).splitlines()),
        f"  {command(joint)}",
    ]


def setting_lines(values: Mapping[str, Any]) -> list[str]:
    return [f"  {key}: {json.dumps(value)}" for key, value in values.items()]


def urdf(joint: Joint) -> str:
    with warnings.catch_warnings():  # at a pitch of 90°, any of the equal triples will do
        warnings.simplefilter("ignore")
        angles = Rotation.from_matrix(joint.pose.rotation).as_euler("xyz")
    return (
        f'<joint name={quoteattr(joint.child + "_joint")} type="fixed">\n'
        f"  <parent link={quoteattr(joint.parent)}/>\n"
        f"  <child link={quoteattr(joint.child)}/>\n"
        f'  <origin xyz="{_row(joint.pose.translation, 4)}" rpy="{_row(angles, 5)}"/>\n'
        "</joint>"
    )


def command(joint: Joint) -> str:
    flags = zip(("x", "y", "z", "qx", "qy", "qz", "qw"), pose_numbers(joint.pose), strict=True)
    return (
        "ros2 run tf2_ros static_transform_publisher "
        + " ".join(f"--{flag} {np.format_float_positional(x, trim='-')}" for flag, x in flags)
        + f" --frame-id {shlex.quote(joint.parent)} --child-frame-id {shlex.quote(joint.child)}"
    )


def _axes(axes: Array, word: str) -> str:
    if len(axes) == 3:
        return ""
    if len(axes) == 2:
        return f", except {word} {_axis(np.cross(*axes))}"
    return f" {word} {_axis(axes[0])}"


def _axis(axis: Array) -> str:
    main = int(np.abs(axis).argmax())
    return f"the array's {'xyz'[main]}" if abs(axis[main]) > 0.95 else f"({_row(axis, 2)})"


def _told(estimate: Estimate, digits: int, meaning: str) -> str:
    if not np.isfinite(estimate.sigma):
        return f"{estimate.value:.{digits}f}, {'roughly' if estimate.found else 'not determined'}"
    meaning = meaning if estimate.found else "as stated"
    return f"{estimate.value:.{digits}f} ± {estimate.sigma:.{digits}f}, {meaning}"


def _estimate(estimate: Estimate) -> dict[str, Any]:
    value, sigma = _rounded(estimate.value, 4), _rounded(estimate.sigma, 4)
    return {"value": value, "sigma": sigma, "changed": estimate.found}


def _row(values: Any, digits: int) -> str:
    return " ".join(f"{value:.{digits}f}" for value in np.round(values, digits) + 0.0)


def _rounded(values: Any, digits: int = 5) -> Any:
    """None for what is unknown, since JSON has no infinity."""
    if values is None or not np.isfinite(values).all():
        return None
    return (np.round(values, digits) + 0.0).tolist()
