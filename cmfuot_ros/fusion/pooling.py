"""What the array hears in a long recording: the sounds of its moments, pooled.

One covariance of a conversation would blend its talkers with their echoes, and could hold no more
of them than there are microphones.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.hearing import Ear, Heard
from cmfuot_ros.fusion.refinement.echoes import over_or_under
from cmfuot_ros.fusion.refinement.sounds import SAME, Sound, phase_gaps
from cmfuot_ros.fusion.results import Plan

_STEADY = 0.75  # of the moments; with so many steady, one covariance of all is worth a try
_SAMPLED = 20  # steady moments in a row are heard ever more seldom: after so many, one in two
# An echo, or a stray estimate, comes up in a small share of the moments of its source.
_OFTEN = 0.25
_CLEAR = 3.0  # the margin from which a sound counts for a whole moment
_IN_LULLS = 1.5  # half of what a live window asks, since pooling drops what only rings on
_BESIDE = 3 * SAME  # the phase gap within which a stray estimate lies


def hear_through(ear: Ear, moments: Iterable[Window], whole: Covariance) -> Heard:
    """The sounds of a recording, which is also given as one covariance."""
    found: list[list[Sound]] = []
    plans: list[Plan] = []
    count = steady = run = loud = 0
    for moment in moments:
        calm = moment.onsets is None or moment.onsets.steady is None
        count, steady, run = count + 1, steady + calm, (run + 1) * calm
        if run % (1 + run // _SAMPLED):
            continue
        heard = ear._replace(in_lulls=_IN_LULLS).hear(moment.covariance, moment.onsets)
        loud += heard.loud
        if sounds := [sound for sound in heard.sounds if not sound.echo]:
            found.append(sorted(sounds, key=lambda sound: -sound.margin))
            plans = max(plans, heard.plans, key=lambda some: sum(len(p.points) for p in some))
    mics = ear.space.aperture.mics
    sounds, leading = _pooled(mics, found)
    if steady >= _STEADY * count or ear.is_large:
        at_once = ear.hear(whole)
        places = np.reshape([sound.x for sound in at_once.sounds if not sound.echo], (-1, 3))
        gaps = [phase_gaps(mics, one.x[None], places, one.wavenumber) for one in leading]
        if all(gap.min(initial=np.inf) < _BESIDE for gap in gaps):
            return at_once
    return Heard(sounds, plans, loud=loud > 0)


def _pooled(mics: Array, found: list[list[Sound]]) -> tuple[list[Sound], list[Sound]]:
    """The sources of these moments' sounds; and those of them that are ever the clearest."""
    sounds = [sound for some in found for sound in some]
    if not sounds:
        return [], []
    sizes = np.array([len(some) for some in found])
    clearest = np.repeat(np.cumsum(sizes) - sizes, sizes)  # of each sound's moment
    owners, pooled = _clusters(mics, sounds, clearest)
    margins = np.array([max(sound.margin, 1) for sound in sounds])
    counts = np.bincount(owners, np.minimum(margins / _CLEAR, 1))
    places, wavenumbers = np.array([s.x for s in pooled]), np.array([s.wavenumber for s in pooled])
    plumb = over_or_under(mics, places, np.bincount(owners, margins), wavenumbers)
    real, leading = [], []
    for index, sound in enumerate(pooled):
        own = owners == index
        beside = phase_gaps(mics, sound.x[None], places, sound.wavenumber)[0] < _BESIDE
        rival = max(np.median(counts[owners[clearest[own]]]), counts[beside].max() / 2)
        if counts[index] >= _OFTEN * rival:
            real.append(replace(sound, needs_object=sound.needs_object or bool(plumb[index])))
            if not sound.needs_object and (owners[clearest[own]] == index).any():
                leading.append(sound)
    return real, leading


def _clusters(mics: Array, sounds: list[Sound], moments: Array) -> tuple[Array, list[Sound]]:
    """Each sound's cluster, and each cluster as one sound.

    They grow about the clearest, and take one sound from each of the `moments` (S,).
    """
    x, margins = (
        np.array([sound.x for sound in sounds]),
        np.array([max(s.margin, 1) for s in sounds]),
    )
    owners = np.full(len(sounds), -1)
    pooled: list[Sound] = []
    for seed in np.argsort(-margins).tolist():
        if owners[seed] >= 0:
            continue
        centre, wavenumber = x[seed], sounds[seed].wavenumber
        for _ in range(3):  # a mean shift, in direction and inverse range
            gaps = np.where(owners < 0, phase_gaps(mics, centre[None], x, wavenumber)[0], np.inf)
            gaps[seed] = 0
            near = np.argsort(gaps)[: (gaps < SAME).sum()]
            near = near[np.unique(moments[near], return_index=True)[1]]
            nearness = margins[near] / np.linalg.norm(x[near], axis=1)
            direction = nearness @ x[near]
            centre = direction / np.linalg.norm(direction) * margins[near].sum() / nearness.sum()
        owners[near] = len(pooled)
        members = [sounds[index] for index in near.tolist()]
        sure = sum(not member.needs_object for member in members)
        # The room's errors are the same in every moment, so they stay those of the clearest.
        pooled.append(replace(sounds[seed], x=centre, needs_object=sure < _OFTEN * len(members)))
    return owners, pooled
