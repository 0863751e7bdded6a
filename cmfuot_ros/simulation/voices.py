"""Voices that babble: glottal pulses through formants, with consonants, syllables and pauses."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation.sound import RMS

# The first three formants of a man's vowels, as in heed, head, hod, hawed and who'd (Hz).
_VOWELS = np.array(
    [(270, 2290, 3010), (530, 1840, 2480), (730, 1090, 2440), (570, 840, 2410), (300, 870, 2240)]
)
_UPPER_FORMANTS = (3500, 4500, 5500, 6500)  # a plain tube's, 17 cm long
_BANDWIDTHS = (70, 100, 140, 220, 300, 400, 500)
# A consonant's band (Hz), length (s) and level beside the vowel (dB): s, sh, f, t, k, p and none.
_CONSONANTS = (
    ((4000, 7500), 0.10, -10),
    ((2000, 6000), 0.10, -8),
    ((1200, 7000), 0.08, -22),
    ((3000, 7000), 0.03, -10),
    ((1400, 3500), 0.035, -10),
    ((400, 2000), 0.02, -12),
    ((400, 2000), 0.01, -40),
)


@dataclass(frozen=True)
class Voice:
    pitch: float  # Hz
    tract: float = 1.0  # its formants over a man's: about 1.15 for a woman

    def speech(self, rng: np.random.Generator, duration: float, rate: int) -> Array:
        """About four syllables a second, in phrases, at `RMS`. `rate` is 16 kHz or more."""
        sound, at = np.zeros(round(duration * rate)), 0
        while True:
            for fall in np.linspace(1.12, 0.88, rng.integers(4, 9)):  # the pitch, over a phrase
                syllable = self._syllable(rng, fall, rate) * 10 ** (rng.normal(0, 3) / 20)
                if at + len(syllable) > len(sound):
                    return sound * RMS / (sound.std() or 1)
                sound[at : at + len(syllable)] = syllable
                at += len(syllable) + round(rng.choice([0.0, 0.02, 0.07]) * rate)
            at += round(rng.uniform(0.15, 0.4) * rate)

    def _syllable(self, rng: np.random.Generator, fall: float, rate: int) -> Array:
        band, length, level = _CONSONANTS[rng.integers(len(_CONSONANTS))]
        hiss = rng.standard_normal(round(length * rate))
        hiss = sosfilt(butter(2, band, "bandpass", fs=rate, output="sos"), hiss)
        hiss *= 10 ** (level / 20) / hiss.std() * _envelope(len(hiss), 0.3, 0.4)

        count = round(rng.uniform(0.09, 0.22) * rate)
        first, last = self.pitch * fall * rng.uniform(0.93, 1.07, 2)
        pitch = np.linspace(first, last, count)
        phase = np.cumsum(pitch * rng.normal(1, 0.05, count)) / rate % 1
        # The glottis opens slowly and shuts at once; the lips radiate the flow's derivative.
        opening = phase / 0.6
        flow = np.where(opening < 1, opening**2 * (1 - opening), 0)
        pulses = np.diff(flow, prepend=0)
        pulses += 0.3 * pulses.std() * flow * rng.standard_normal(count)  # breath
        start, end = (self._vowel(pulses, one, rate) for one in rng.choice(_VOWELS, 2))
        vowel = start + np.linspace(0, 1, count) * (end - start)
        return np.concatenate([hiss, vowel * _envelope(count, 0.12, 0.4)])

    def _vowel(self, pulses: Array, formants: Array, rate: int) -> Array:
        centres = self.tract * np.array([*formants, *_UPPER_FORMANTS])
        poles = np.exp(np.pi * (2j * centres - _BANDWIDTHS) / rate)
        sound = lfilter([1], np.poly([*poles, *poles.conj()]).real, pulses)
        return sound / sound.std()


def _envelope(count: int, rise: float, fall: float) -> Array:
    """From 0 to 1 and back, over these shares of its length."""
    ramp = np.interp(np.linspace(0, 1, count), [0, rise, 1 - fall, 1], [0, 1, 1, 0])
    return np.sin(np.pi / 2 * ramp) ** 2
