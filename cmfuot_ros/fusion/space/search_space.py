"""The cells that a window's transport problem chooses from, each with its cheapest ray."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import Cells, Sightlines
from cmfuot_ros.vision.rays import Rays

_MOST_BEAMS = 600_000  # lattice cells times bins
_STEPS = 8  # to an octave: wavenumbers are rounded so that one lattice serves window after window
_AROUND = 400  # cells outside the volume, at most, where each is scored for every onset
_ALONG = 0.7  # of the lattice's spacing, between the cells on a ray


class SearchSpace(NamedTuple):
    aperture: Aperture
    lines: Sightlines
    cells: Cells
    wavenumber: float  # that the cells are spaced for
    coarseness: float  # how many times further apart they lie than they should

    def with_surroundings(self, wavenumber: float, most: int) -> "SearchSpace":
        """With up to `most` more cells, in all directions: sound also comes from outside."""
        around = self.aperture.surroundings(wavenumber, most)
        return self._replace(cells=self.cells.plus(around, self.lines))

    def all_around(self) -> "SearchSpace":
        """With the surroundings that single cells of a spectrogram are scored at."""
        return self.with_surroundings(self.wavenumber, _AROUND)


def search_space(aperture: Aperture, rays: Rays, wavenumbers: Array, bins: int) -> SearchSpace:
    """Cells along the rays and over the volume, for `bins` of these `wavenumbers`."""
    # The top of the band has the narrowest beam, but the rest of it finds a source too.
    wavenumber = 0.7 * wavenumbers.max() + 0.3 * wavenumbers.mean()
    wavenumber = float(2 ** (np.round(_STEPS * np.log2(wavenumber)) / _STEPS))
    lines = Sightlines(rays, aperture, _ALONG * aperture.angle(wavenumber))
    lattice = aperture.lattice(wavenumber, _MOST_BEAMS // bins)
    cells = Cells.at(np.concatenate([aperture.snapped(lines.points), lattice.points]), lines)
    return SearchSpace(aperture, lines, cells, wavenumber, lattice.coarseness)
