"""The scenes of `cmfuot simulate`, `cmfuot demo` and the simulator node.

A new one is a module with a `SCENE`, a line in `SCENES`, and its parameter file in config/.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.settings.schema import Spec

if TYPE_CHECKING:  # every command reads SCENES as it starts
    from cmfuot_ros.base.poses import Pose
    from cmfuot_ros.vision.camera import Camera

SCENES = {
    "standard": "loudspeakers",
    "conversation": "conversation",
    "street": "street",
}  # each one's module
SCENE_CHOICE = Spec(str, "standard", "What to simulate.", choices=tuple(SCENES))
# Names that no robot has, so that playing a scene moves none of its frames.
ARRAY_FRAME, CAMERA_FRAME = "simulated_array", "simulated_camera"


@dataclass(frozen=True, eq=False)
class Actor:
    """One who could sound."""

    name: str
    position: Array
    label: str | None = None  # that the detector gives it; None if it is out of view
    turns: tuple[tuple[float, float], ...] = ()  # when it sounds, in a scene that has turns (s)
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)  # from `position` at the loop's start

    def at(self, time: float) -> Actor:
        return replace(self, position=self.position + [time * part for part in self.velocity])


@dataclass(frozen=True, eq=False)
class Playable:
    """A loop of sound and images, in frame `map`, which is also the array's."""

    title: str
    actors: tuple[Actor, ...]
    length: float  # of the loop (s)
    rate: int
    sound: Callable[[], Array]  # (n, channels)
    camera: Camera
    pose: Pose  # of its optical frame
    image: Callable[[float], Array]  # at a time in the loop; the same array while nothing moves
    config: Path  # the live nodes' parameter file
    parameters: str  # the text of the bag's
    description: str  # the text of the scene file, which names sound.wav, image.png and camera.yaml
    files: Mapping[str, Path] = field(default_factory=dict)  # that those two texts name besides
    excerpt: tuple[float, float] | None = None  # that the scene file holds, if not all (s)
    mounts: Mapping[str, Pose] = field(default_factory=dict)  # what TF says, if not the above

    @property
    def has_turns(self) -> bool:
        return any(actor.turns for actor in self.actors)

    @property
    def moves(self) -> bool:
        return any(any(actor.velocity) for actor in self.actors)

    def time(self, stamp: int) -> float:
        """The time in the loop. It follows the clock, so that any stamp tells the truth."""
        return stamp % round(self.length * SECOND) / SECOND


def playable(name: str = SCENE_CHOICE.default) -> Playable:
    return import_module(f"{__package__}.{SCENES[SCENE_CHOICE.parse('scene', name)]}").SCENE
