"""From the verdicts on stretches of sound to a named cause, and the setting that mends it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, pairwise

import numpy as np

from cmfuot_ros.acoustics.alignment import channel_timing
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.calibration.causes import Delay, Group, Verdict
from cmfuot_ros.settings import Settings

_WHOLE = 0.3  # samples. Converters and drivers slip by whole ones
_AIR = (0.88, 1.12)  # the slowness that weather can explain


def channel_findings(
    verdicts: Sequence[Verdict],
    channels: Sequence[int],
    settings: Settings,
    rate: int | None,
    least: int = 2,
) -> list[Finding]:
    """What most of the verdicts agree on, and `least` of them: echoes can deceive one.

    `channels` are those of all the microphones, in order. A covariance has no `rate`.
    """
    needed = max(least, len(verdicts) // 2 + 1)
    signs, lates = channel_timing(settings.array, len(channels))
    findings = []
    for inverted, count in Counter(verdict.inverted for verdict in verdicts).items():
        if inverted and count >= needed:
            mended = np.where(np.isin(channels, list(inverted)), -signs, signs).tolist()
            text = (
                f"{_subject(inverted)} inverted in polarity against the others, which misplaces "
                f"every source: set array.polarity to {mended}"
            )
            findings.append(Finding("polarity", "warning", text, _values(inverted, "inverted")))

    slownesses = [verdict.slowness for verdict in verdicts if verdict.slowness]
    astray = [verdict for verdict in verdicts if verdict.astray]
    if len(slownesses) >= needed and np.std(slownesses) < 0.1 * np.mean(slownesses):
        findings.append(speed_finding(float(np.median(slownesses)), settings, rate))
    elif delays := _agreed_delays(verdicts, needed, rate):
        findings.append(_delay_finding(delays, channels, lates.tolist(), rate))
    # That nothing explains it is a weaker claim, so it needs every voice.
    elif len(astray) >= max(least, 0.8 * len(verdicts)):
        return [_clock_finding(astray)]  # and signs mean nothing between unrelated channels
    return findings


def speed_finding(slowness: float, settings: Settings, rate: int | None = None) -> Finding:
    """For sound that takes `slowness` times as long as stated to cross the array."""
    speed = settings.speed / slowness
    if _AIR[0] < slowness < _AIR[1]:
        celsius = 273.15 * ((speed / 331.3) ** 2 - 1)
        key, value = ("speed_of_sound", speed)
        if settings.temperature is not None:
            key, value = "temperature", celsius
        text = (
            f"the speed of sound seems to be {speed:.0f} m/s, as in air at {celsius:.0f} °C, and "
            f"not {settings.speed:.0f}: set {key} to {value:.0f}. If the air is not like that, "
            "check the geometry's size and the sample rate"
        )
    else:
        text = (
            f"sound takes {slowness:.2f} times as long to cross the array as it should, as if the "
            f"speed of sound were {speed:.0f} m/s: check the geometry's size and array.scale"
        )
        if rate:
            text += (
                f", or set input.actual_rate if the sample rate is near {rate * slowness:.0f} Hz"
            )
    return Finding("speed of sound", "warning", text, (("speed (m/s)", f"{speed:.0f}"),))


def overload_finding(channels: Iterable[int]) -> Finding:
    text = (
        f"{_subject(frozenset(channels))} overloaded, and the samples wrap round at full scale, "
        "which makes ghosts: lower the gain of the board or its driver. No setting can undo it"
    )
    return Finding("overload", "warning", text)


def _agreed_delays(
    verdicts: Sequence[Verdict], needed: int, rate: int | None
) -> list[tuple[Group, Delay]]:
    """The likeliest of the delays that stay the same, and any that nothing tells from it."""
    ranked = []
    for group in {group for verdict in verdicts for group in verdict.delays}:
        found = [verdict.delays[group] for verdict in verdicts if group in verdict.delays]
        seconds = float(np.median([delay.seconds for delay in found]))
        doubt = float(np.median([delay.doubt for delay in found]))
        votes = sum(abs(delay.seconds - seconds) < 2 * delay.doubt for delay in found)
        whole = False
        if rate:
            if abs(seconds * rate) < 1 - _WHOLE:
                continue
            slip = round(seconds * rate)
            whole = abs(seconds * rate - slip) < max(_WHOLE, doubt * rate)
            seconds = slip / rate if whole else seconds
        # A few microphones leave one equation, which some delay always solves.
        few = max(len(verdict.channels) for verdict in verdicts) <= 5
        if votes >= needed and (whole or not (few and rate)):
            rank = not whole, -votes, bool(rate and doubt * rate > 0.5), seconds < 0
            plainest = len(_runs(group)), len(group), sorted(group)
            ranked.append((rank, plainest, group, Delay(seconds, doubt)))
    ranked.sort(key=lambda entry: entry[:2])
    return [(group, delay) for rank, _, group, delay in ranked if rank == ranked[0][0]]


def _delay_finding(
    delays: list[tuple[Group, Delay]], channels: Sequence[int], lates: list[float], rate: int | None
) -> Finding:
    group, delay = delays[0]
    mended = [late + delay.seconds * (c in group) for c, late in zip(channels, lates, strict=True)]
    listed = ", ".join(np.format_float_positional(late, 7, trim="0") for late in mended)
    claims = ", or ".join(f"{_subject(one)} {_lateness(by, rate)}" for one, by in delays[:3])
    text = f"the channels are not synchronised: {claims}. "
    if len(delays) > 1:
        text += "Sound from this side cannot tell which, so try another. For the first, s"
    else:
        text += "To take out the delay, s"
    text += f"et array.delays to [{listed}]"
    return Finding("delays", "warning", text, _values(group, _lateness(delay, rate)))


def _clock_finding(verdicts: list[Verdict]) -> Finding:
    advice = "An array needs one converter, or a shared clock"
    if 2 * sum(new.drifted_from(old) for old, new in pairwise(verdicts)) >= len(verdicts):
        text = f"the channels are not synchronised: they drift apart on separate clocks. {advice}"
    elif all(verdict.impossible for verdict in verdicts):
        text = (
            "the channels are not synchronised: they lie further apart in time than sound takes "
            f"to cross the array. {advice}. If it has one, check array.scale and the sample rate"
        )
    else:
        text = (
            "a clear sound reaches the channels at times that fit no place: check array.geometry "
            f"and the order of the channels. If those are right, they are not synchronised. "
            f"{advice}"
        )
    return Finding("clocks", "warning", text)


def _lateness(delay: Delay, rate: int | None) -> str:
    unit, scale = ("samples", rate) if rate else ("µs", 1e6)
    amount = f"{round(abs(delay.seconds) * scale, 1 if rate else 0):g}"
    if rate and delay.doubt * rate > 0.5:
        amount += f" ± {np.ceil(delay.doubt * rate):.0f}"
    unit = "sample" if (amount, unit) == ("1", "samples") else unit
    return f"{amount} {unit} {'late' if delay.seconds > 0 else 'early'}"


def _runs(group: Group) -> list[list[int]]:
    steps = groupby(enumerate(sorted(group)), lambda pair: pair[1] - pair[0])
    return [[channel for _, channel in run] for _, run in steps]


def _subject(group: Group) -> str:
    names = ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 8 else ", ".join(map(str, run))
        for run in _runs(group)
    )
    return f"channels {names} are" if len(group) > 1 else f"channel {names} is"


def _values(group: Group, state: str) -> tuple[tuple[str, str], ...]:
    return tuple((f"channel {channel}", state) for channel in sorted(group))
