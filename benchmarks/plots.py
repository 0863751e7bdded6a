"""The plots of the benchmarks and experiments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.output import duration
from benchmarks.trials import Trial
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation.standard import GRID

# These stay apart for colour-blind readers.
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#c2410c", "#666e7a"


def errors(
    path: Path, title: str, axis: str, xs: Sequence[int], curves: dict[str, list[float]]
) -> None:
    """`curves` are CMF, the paper's estimate, the refined one, and the two bounds, in cm."""
    figure, (axes,) = _figure(8.4, 4.2)
    styles = ((_RED, "s-"), (_ORANGE, "^-"), (_BLUE, "o-"), (_RED, ":"), (_BLUE, ":"))
    for (name, values), (colour, shape) in zip(curves.items(), styles, strict=True):
        axes.semilogy(xs, values, shape, color=colour, label=name, linewidth=1.8)
    ticks = [0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]
    axes.set(ylim=axes.get_ylim(), xticks=xs, xlabel=axis, ylabel="RMS error (cm)")
    shown = [tick for tick in ticks if axes.get_ylim()[0] <= tick <= axes.get_ylim()[1]]
    axes.set_yticks(shown, [f"{tick:g}" for tick in shown])
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title(f"{title} (simulated)", loc="left")
    axes.grid(alpha=0.25)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, labelspacing=1)
    figure.savefig(path)


def clouds(path: Path, trial: Trial, estimates: dict[str, tuple[Array, Array]]) -> None:
    """Each method's points and powers, from above and from the camera's side."""
    figure, panels = _figure(10, 6.6, 2, len(estimates), height_ratios=(2.0, 0.7), sharex=True)
    for column, (name, (points, powers)) in enumerate(estimates.items()):
        above, side = panels[column :: len(estimates)]
        for axes, up in ((above, 1), (side, 2)):
            dots = {
                "color": _BLUE,
                "alpha": 0.55,
                "linewidths": 0,
                "label": "a cell; area is power",
            }
            axes.scatter(*points[:, [0, up]].T, s=3 + 260 * powers, **dots)
            axes.scatter(*trial.sources[:, [0, up]].T, 130, _RED, marker="+", label="a true source")
            limits = np.array([GRID.lower - 0.04, GRID.upper + 0.04]).T
            axes.set(xlim=limits[0], ylim=limits[up], ylabel=f"{'xyz'[up]} (m)", aspect="equal")
        above.set_title(f"{name}: {len(points)} cells hold power", loc="left")
        side.set_xlabel("x (m), away from the array")
    for origin, direction in zip(trial.rays.origins, trial.rays.directions, strict=True):
        ends = origin + np.outer([0, 5], direction)
        (ray,) = above.plot(*ends[:, :2].T, color=_GREY, linewidth=0.6, zorder=0)
    ray.set_label("a ray of the camera")
    figure.legend(*above.get_legend_handles_labels(), loc="lower center", ncols=3, frameon=False)
    figure.set_layout_engine("constrained", rect=(0, 0.06, 1, 0.94))
    figure.savefig(path)


def sweep(
    path: Path,
    lams: Array,
    mus: Array,
    panels: dict[str, Array],
    marks: dict[str, tuple[float, float]],
    runs: int,
) -> None:
    """Each panel holds the RMS error in cm at each (μ, λ)."""
    figure, all_axes = _figure(10, 5, 1, len(panels), sharey=True)
    x, y, scale = np.log10(lams), np.log10(mus), LogNorm(0.5, 50, clip=True)
    for axes, (name, values) in zip(all_axes, panels.items(), strict=True):
        axes.pcolormesh(x, y, values, norm=scale, cmap="YlOrBr", edgecolors="white")
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if scale(value) > 0.65 else "black"
            text = f"{value:.1f}" if value < 10 else f"{value:.0f}"
            axes.text(x[column], y[row], text, ha="center", va="center", color=ink)
        for (label, place), shape in zip(marks.items(), "os", strict=True):
            ring = {"facecolors": "none", "edgecolors": _BLUE, "linewidths": 2, "clip_on": False}
            axes.scatter(*np.log10(place), s=620, marker=shape, label=f"{label} tuning", **ring)
        axes.set_xticks(x, [f"{lam:g}" for lam in lams])
        axes.set_yticks(y, [f"{mu:g}" for mu in mus])
        axes.set_xlabel("λ")
        axes.set_title(name, loc="left")
    all_axes[0].set_ylabel("μ")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=0.5)
    figure.suptitle(f"RMS error in cm at 10 dB and 3 m (simulated, {runs} runs a cell)")
    figure.savefig(path)


def times(path: Path, seconds: dict[str, dict[str, float]]) -> None:
    """The time of a frame, by case and then by method."""
    figure, (axes,) = _figure(9, 5)
    methods = list(dict.fromkeys(method for each in seconds.values() for method in each))
    for slot, (method, colour) in enumerate(zip(methods, (_BLUE, _ORANGE, _RED), strict=False)):
        rows = {row: each[method] for row, each in enumerate(seconds.values()) if method in each}
        places, label = np.array(list(rows)) + 0.27 * (slot - 1), method.strip("`")
        bars = axes.barh(places, list(rows.values()), 0.25, color=colour, label=label)
        axes.bar_label(bars, list(map(duration, rows.values())), padding=3, fontsize=9)
    axes.set(xscale="log", xlim=(1e-4, 300), xlabel="Time a frame, on a logarithmic scale")
    axes.set_xticks(10.0 ** np.arange(-3, 3), ["1 ms", "10 ms", "100 ms", "1 s", "10 s", "100 s"])
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.invert_yaxis()
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    figure.savefig(path)


def _figure(width: float, height: float, *shape: int, **layout: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    panels = figure.subplots(*shape, squeeze=False, **layout).ravel()
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels
