"""Blocks of audio and each window's sources in, and a stream of sound for each source out."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cmfuot_ros.acoustics.alignment import at_actual_rate
from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.listening.beams import Beams
from cmfuot_ros.listening.hermitian import solve
from cmfuot_ros.listening.mixture import Lessons, Mixture, steer
from cmfuot_ros.listening.places import Places, Target
from cmfuot_ros.listening.steps import FOR_MASKS, Step, Stepper, chosen_mics, dead_mics
from cmfuot_ros.settings import Settings

_LEAD = 0.5  # a sound can begin this long before the first window that it is heard in (s)
_LATEST = 2.0  # and that window's sources can come this long after its end (s)
_HOLD = 1.5  # a stream outlasts the pauses in a sentence (s)
_SPEECH = 8000.0  # the mixture is learned up to here, or to the top of the band (Hz)
_CHECKPOINT = 4  # steps between the lessons that are kept to go back to
_RECOVERY = 16  # steps until a dead microphone is tried again


@dataclass(frozen=True, eq=False)
class Piece:
    """A step of one source's sound."""

    id: int
    label: str | None
    stamp: int  # of the input sample that its first stands for
    rate: int
    samples: Array  # (n,) float32
    step: int  # counts on through breaks in the audio, and is the same for sounds of the same time
    last: bool  # else the next piece of this id follows without a gap


@dataclass
class _Voice:
    place: int
    label: str | None
    heard: int  # the stamp of the last window
    since: int  # the stamp from which its sound is wanted
    done: int  # the last step that was given out
    tail: Array | None = None  # what that step adds to the next


@dataclass
class _Past:
    number: int
    step: Step
    lessons: Lessons | None = field(default=None, repr=False)  # as they were before it


def faded(samples: Array, rate: int, rising: bool = False) -> Array:
    """With 20 ms of a raised cosine at its end, or if `rising` at its start."""
    ramp = np.sin(np.linspace(0, np.pi / 2, min(rate // 50, len(samples)))) ** 2
    gains = np.concatenate([ramp, np.ones(len(samples) - len(ramp))]).astype(np.float32)
    return samples * (gains if rising else gains[::-1])


def warm_up() -> None:
    """Compile or load the kernel, which would otherwise hold up the first word."""
    solve(np.ones((1, 1, 1)), np.ones((1, 1, 1)))


class Separator:
    """Is causal. A new source's first pieces come all at once, from the audio that was kept."""

    def __init__(self, array: MicArray, settings: Settings) -> None:
        self.settings = settings
        self._array = replace(array, channels=settings.array.channels or array.channels)
        self._places = Places(array.positions)
        self._voices: dict[int, _Voice] = {}
        self._ended: dict[int, int] = {}  # the last step of ids that have lately ended
        self._stepper: Stepper | None = None
        self._past: deque[_Past] = deque()
        self._block = 0.0  # how long the newest block is: its windows are solved only after it
        self._heard = 0  # the stamp of the newest window
        self._count = 0  # of steps
        self._begin = 0  # the number of this stream's first step
        self._lessons: Lessons = {}
        self._dropped: set[int] = set()  # microphones, by the covariance
        self._dead: dict[int, int] = {}  # and by us, with the step
        self._healthy: set[int] = set()
        self._mics: list[int] = []
        self._filters: tuple[Mixture, Beams] | None = None

    @property
    def ids(self) -> list[int]:
        """The sources that have a stream now."""
        return sorted(self._voices)

    def use_channels(self, channels: Collection[int]) -> None:
        """Leave out all others, as a window has."""
        self._dropped = {k for k, one in enumerate(self._array.channels) if one not in channels}

    def hear(self, stamp: int, targets: Sequence[Target]) -> None:
        """Take the sources of the window with this stamp."""
        own = {number: voice.place for number, voice in self._voices.items()}
        places = self._places.assign(stamp, targets, own)
        since = stamp - round((self.settings.window.duration / 2 + _LEAD) * SECOND)
        for number, label, _ in targets:
            fresh = _Voice(places[number], label, stamp, since, self._ended.get(number, -1))
            voice = self._voices.setdefault(number, fresh)
            voice.place, voice.label, voice.heard = places[number], label or voice.label, stamp
        self._heard = stamp
        self._places.prune(stamp, {voice.place for voice in self._voices.values()})

    def push(self, block: AudioBlock) -> list[Piece]:
        """The pieces that this block completes. It is stamped on the windows' clock.

        Raises `InputError` if its format cannot serve the array.
        """
        if not len(block.samples):
            return []
        block, pieces = at_actual_rate(block, self.settings), []
        if not (self._stepper and self._stepper.takes(block)):
            stepper = Stepper(Layout(self._array, self.settings, block), block.stamp)
            pieces = self.finish() if self._stepper else []
            self._stepper, self._begin = stepper, self._count
        self._block = len(block.samples) / block.rate
        for step in self._stepper.push(block):
            pieces += self._advance(step)
        return pieces

    def finish(self) -> list[Piece]:
        """End every stream with the audio's last sample."""
        pieces: list[Piece] = []
        if stepper := self._stepper:
            left = stepper.pending
            for step in stepper.flush():
                pieces += self._advance(step, left if left <= stepper.length else None)
                left -= stepper.length
        self._voices, self._past, self._lessons = {}, deque(), {}
        self._stepper, self._healthy, self._mics = None, set(), []
        return pieces

    def _advance(self, step: Step, final: int | None = None) -> Iterator[Piece]:
        """Take a step, which may be the audio's last, with this many samples."""
        now = _Past(self._count, step)
        self._count += 1
        self._past.append(now)
        kept = (min(self.settings.window.duration, 5.0) + _LEAD + _LATEST + self._block) * SECOND
        while self._past[0].step.stamp < step.stamp - kept:
            self._past.popleft()
        self._ended = {key: at for key, at in self._ended.items() if at >= self._past[0].number}
        if not self._voices:
            return
        hold = max(_HOLD, 1.5 / self.settings.window.rate) * SECOND
        over = {
            number
            for number, voice in self._voices.items()
            if final is not None
            or abs(self._heard - voice.heard) > hold
            or abs(step.stamp - voice.heard) > hold + kept  # no sources come any more
        }
        for index, past in enumerate(self._to_separate()):
            if past.number % _CHECKPOINT == 0 or (index == 0 and past is not now):
                past.lessons = self._lessons
            spectra = self._separate(past.step)
            for number, voice in self._voices.items():
                if self._wants(voice, past):
                    last = past is now and number in over
                    yield self._piece(number, past, spectra[voice.place], last, final)
        for number in over:
            self._ended[number] = self._voices.pop(number).done

    def _wants(self, voice: _Voice, past: _Past) -> bool:
        assert self._stepper
        end = past.step.stamp + self._stepper.length * SECOND // self._stepper.layout.rate
        return past.number > voice.done and (voice.tail is not None or end > voice.since)

    def _to_separate(self) -> list[_Past]:
        """The newest step, after those that a new source or new microphones need done again."""
        pasts = list(self._past)
        voices = self._voices.values()
        wanted = [any(self._wants(voice, past) for voice in voices) for past in pasts]
        first = wanted.index(True) if any(wanted) else len(pasts) - 1
        if self._choose_mics():
            self._lessons = {}
            for past in pasts:
                past.lessons = None
            return pasts[min(first, max(len(pasts) - 2 * _CHECKPOINT, 0)) :]
        # Until now the others have taken the newcomer's sound for their own, and must unlearn it.
        if first < len(pasts) - 1:
            for index in range(first, max(first - _CHECKPOINT, -1), -1):
                if (lessons := pasts[index].lessons) is not None:
                    self._lessons = lessons
                    return pasts[index:]
        return pasts[first:]

    def _choose_mics(self) -> bool:
        """Whether those of the mixture have changed."""
        now, everyone = self._past[-1], set(range(len(self._array.channels)))
        self._dead = {k: at for k, at in self._dead.items() if now.number - at < _RECOVERY}
        if self.settings.array.drop_bad_channels:
            self._dead |= dict.fromkeys(dead_mics(now.step.samples), now.number)
        healthy = everyone - self._dropped - self._dead.keys() or everyone
        if healthy == self._healthy:
            return False
        self._healthy, before = healthy, self._mics[:FOR_MASKS]
        first = before if healthy.issuperset(before) else []  # what is learned holds for them alone
        self._mics, self._filters = chosen_mics(self._array.positions, healthy, first), None
        return self._mics[:FOR_MASKS] != before

    def _separate(self, step: Step) -> dict[int, Array]:
        """Each place's spectra (F, T)."""
        assert self._stepper
        frequencies, points = self._stepper.frequencies, self._places.points
        wavenumbers = 2 * np.pi * frequencies.clip(1) / self.settings.speed  # 0 Hz has no wave
        mics = self._array.positions[self._mics]
        if self._filters is None:
            learned = wavenumbers[frequencies <= max(_SPEECH, self.settings.band[1])]
            self._filters = Mixture(mics[:FOR_MASKS], learned), Beams(mics, wavenumbers)
        (mixture, beams), cells = self._filters, self._stepper.spectra(step.samples[:, self._mics])
        top, paths = mixture.bins, steer(mics, np.array(list(points.values())), wavenumbers)
        few = np.ascontiguousarray(cells[:top, :, :FOR_MASKS])
        sounds, masks, self._lessons = mixture.separate(few, points, self._lessons)
        if top < len(cells):  # above it a plain beam serves, opened as far as the octave below is
            plain = (cells[top:] @ paths[:, top:, :, None].conj())[..., 0] * paths[:, top:, :1]
            gains = np.sqrt(masks[:, top // 2 :].mean(axis=1, keepdims=True)) / len(mics)
            sounds = np.concatenate([sounds, plain * gains], axis=1)
        return dict(zip(points, beams.mend(sounds, cells, paths), strict=True))

    def _piece(
        self, number: int, past: _Past, spectra: Array, last: bool, final: int | None
    ) -> Piece:
        assert self._stepper
        voice, stepper = self._voices[number], self._stepper
        samples, stamp, rate = stepper.sound(spectra), past.step.stamp, stepper.layout.rate
        if voice.tail is not None:
            samples[: stepper.hop] += voice.tail
        fresh = voice.tail is None
        voice.done, voice.tail = past.number, samples[stepper.length :]
        samples = samples[: final if last and final else stepper.length]
        if past.number == self._begin:  # its first hop lies before the audio
            samples, stamp = samples[stepper.hop :], stamp - (-stepper.hop * SECOND // rate)
        samples = faded(samples, rate, rising=True) if fresh else samples
        samples = faded(samples, rate) if last else samples
        return Piece(number, voice.label, stamp, rate, samples, past.number, last)
