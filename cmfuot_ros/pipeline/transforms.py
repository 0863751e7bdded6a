"""Poses between frames, for bags and wherever tf2_ros is not installed."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Protocol

from scipy.spatial.transform import Rotation

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.history import History

_MOST_FRAMES = 5000
_MOST_POSES = 12000  # of one frame: 1 kHz for longer than the default history


class MissingTransform(InputError):
    """Two frames cannot be related at a time, or not yet."""


class Transforms(Protocol):
    def lookup(self, target: str, source: str, stamp: int) -> Pose:
        """The pose of `source` in `target` at `stamp`; raises `MissingTransform`."""


@dataclass(frozen=True)
class _Link:
    parent: str
    poses: Pose | History[Pose]  # a static link has one pose for all time


class TransformBuffer:
    """A tree of frames with `history` seconds of their motion. Like tf2, it never extrapolates."""

    def __init__(self, history: float = 10.0) -> None:
        self._history = history
        self._links: dict[str, _Link] = {}
        self._fixed: dict[tuple[str, str], Pose] = {}  # answers that only static links gave

    def add(self, parent: str, child: str, stamp: int, pose: Pose, static: bool) -> None:
        """Take the pose of `child` in `parent`."""
        parent, child = parent.lstrip("/"), child.lstrip("/")  # as ROS 1 wrote them
        if not parent or not child or parent == child:
            raise InputError(f"a transform needs two frames, not {parent!r} and {child!r}")
        link = self._links.pop(child, None)
        if static or link is None or link.parent != parent or isinstance(link.poses, Pose):
            self._fixed.clear()
        if static:
            link = _Link(parent, pose)
        elif link is None or link.parent != parent or isinstance(link.poses, Pose):
            link = _Link(parent, History(self._history))
        if isinstance(link.poses, History):
            link.poses.add(stamp, pose, _MOST_POSES)
        self._links[child] = link
        if len(self._links) > _MOST_FRAMES:  # some trackers make up a frame for every object
            moving = (name for name, old in self._links.items() if isinstance(old.poses, History))
            del self._links[next(moving, child)]

    def clear_dynamic(self) -> None:
        """Forget all but the static transforms, which are not sent again."""
        self._links = {
            child: link for child, link in self._links.items() if isinstance(link.poses, Pose)
        }

    def lookup(self, target: str, source: str, stamp: int) -> Pose:
        """The pose of `source` in `target` at `stamp`."""
        target, source = target.lstrip("/"), source.lstrip("/")
        if fixed := self._fixed.get((target, source)):
            return fixed
        up, down = self._ancestors(source), self._ancestors(target)
        wanted = f"no transform from {source!r} to {target!r}"
        if up[-1] != down[-1]:
            known = {*self._links, *(link.parent for link in self._links.values())}
            if unknown := [repr(frame) for frame in (source, target) if frame not in known]:
                listed = ", ".join(sorted(known)[:20]) or "none"
                raise MissingTransform(
                    f"{wanted}: TF has no frame {' or '.join(unknown)} (its frames: {listed})"
                )
            raise MissingTransform(f"{wanted}: nothing links {up[-1]!r} and {down[-1]!r}")

        def in_common_ancestor(chain: list[str], other: list[str]) -> Pose:
            pose = Pose()
            for frame in chain:
                if frame not in other:
                    pose = self._pose_at(frame, stamp, wanted) @ pose
            return pose

        pose = in_common_ancestor(down, up).inverse() @ in_common_ancestor(up, down)
        if all(isinstance(self._links[frame].poses, Pose) for frame in {*up} ^ {*down}):
            self._fixed[target, source] = pose
        return pose

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while link := self._links.get(chain[-1]):
            if link.parent in chain:
                raise MissingTransform(f"TF has a loop: {' in '.join([*chain, link.parent])}")
            chain.append(link.parent)
        return chain

    def _pose_at(self, child: str, stamp: int, wanted: str) -> Pose:
        link = self._links[child]
        if isinstance(link.poses, Pose):
            return link.poses
        stamps, poses = link.poses.stamps, link.poses.items
        if not stamps[0] <= stamp <= stamps[-1]:
            raise MissingTransform(
                f"{wanted} at {stamp / SECOND:.3f} s: {child!r} is known in {link.parent!r} only "
                f"from {stamps[0] / SECOND:.3f} to {stamps[-1] / SECOND:.3f} s"
            )
        index = bisect_left(stamps, stamp)
        if stamps[index] == stamp:
            return poses[index]
        before, after = poses[index - 1], poses[index]
        share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
        turn = Rotation.from_matrix(before.rotation.T @ after.rotation).as_rotvec()
        return Pose(
            before.rotation @ Rotation.from_rotvec(share * turn).as_matrix(),
            before.translation + share * (after.translation - before.translation),
        )
