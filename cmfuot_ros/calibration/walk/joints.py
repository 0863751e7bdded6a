"""Which link of a TF tree to change, so that a frame comes to a pose and keeps its one parent."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from cmfuot_ros.base.poses import Pose


@dataclass(frozen=True, eq=False)
class Joint:
    parent: str
    child: str
    pose: Pose
    replaces: bool  # a link that TF has already


class Tree:
    """The last pose of each link."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Pose]] = {}

    def add(self, parent: str, child: str, pose: Pose) -> None:
        self._links[child.lstrip("/")] = parent.lstrip("/"), pose

    def pose(self, target: str, source: str) -> Pose | None:
        """Of `source` in `target`, if they are linked."""
        (root, one), (other_root, other) = (self._above(frame)[-1] for frame in (target, source))
        return one.inverse() @ other if root == other_root else None

    def move(self, frame: str, base: str, pose: Pose, fixed: Collection[str] = ()) -> Joint:
        """Give `frame` this `pose` in `base`, by a link that carries none of the `fixed` frames.

        It is the highest such link: the mount, and not one that a camera's own driver publishes.
        """
        held = {name for one in (base, *fixed) for name, _ in self._above(one)}
        free = [(name, within) for name, within in self._above(frame) if name not in held]
        if not free:  # `base` hangs from `frame`, or else one of `fixed` does
            if frame in dict(self._above(base)) and frame != base:
                return self.move(base, frame, pose.inverse())
            free = [(frame, Pose())]
        child, within = free[-1]
        replaces = child in self._links
        parent = self._links[child][0] if replaces else base
        if (placed := self.pose(parent, base)) is None:  # in a tree of other fixed frames
            parent, placed = base, Pose()
        joint = Joint(parent, child, placed @ pose @ within.inverse(), replaces)
        self.add(parent, child, joint.pose)
        return joint

    def _above(self, frame: str) -> list[tuple[str, Pose]]:
        """The frame and its ancestors, with its pose in each."""
        chain = {frame: Pose()}
        while frame in self._links and self._links[frame][0] not in chain:
            parent, pose = self._links[frame]
            chain[parent], frame = pose @ chain[frame], parent
        return list(chain.items())
