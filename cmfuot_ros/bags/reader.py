"""A bag of any kind: its topics, and its messages as a stream. Its files are only read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from types import ModuleType

import zstandard

from cmfuot_ros.bags.storage import mcap_file, ros1_file, sqlite_file
from cmfuot_ros.bags.storage.container import ZSTD_MAGIC, Record, Topic, inflate, scratch
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.guard import WriteError, spare
from cmfuot_ros.files.text import read_yaml


class Bag:
    """A rosbag2 folder, one of its MCAP or sqlite3 files, or a ROS 1 bag.

    Attributes:
        counts: the number of messages by (topic, type), from the storage files themselves.
        findings: what is missing or damaged; reading can add to them.
    """

    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        if not path.exists():
            raise InputError(f"{path} does not exist")
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.counts: Counter[tuple[str, str]] = Counter()
        self.findings: list[Finding] = []
        self._files: dict[Path, bool] = {}  # whether a library opens each
        self._damaged: set[Path] = set()
        files = self._files_of_folder() if self.path.is_dir() else [self.path]
        for file in [*files, self.path / "metadata.yaml"] if self.path.is_dir() else files:
            spare(file)
        failures = [failure for file in files if (failure := self._scan(file))]
        if not self._files:
            raise InputError(failures[0])
        for failure in failures:
            self._warn(f"{failure}; the other files are used")

    def read(self, names: Collection[str]) -> Iterator[Record]:
        """The messages of these topics in the order of their arrival, still serialized."""
        if not names:
            return
        for file, whole in self._files.items():
            try:
                with ExitStack() as stack:
                    storage, plain = _storage(stack, file)
                    if whole:
                        records = stack.enter_context(storage.whole(plain))[1](names)
                    else:
                        records = stack.enter_context(closing(storage.rescue(plain)))
                    for topic, time, data in records:
                        if data is not None and topic.name in names:
                            # rosbag2 can compress each message; CDR never starts like zstd.
                            packed = topic.encoding == "cdr" and data[:4] == ZSTD_MAGIC
                            data = inflate("zstd", data) if packed else bytes(memoryview(data))
                            yield topic, int(time), data
            except WriteError:
                raise
            except Exception:  # damage surfaces as whichever error a parser or codec meets first
                self._note_damage(file)

    def listing(self) -> str:
        """The topics as a table, for a message."""
        width = max((len(name) for name, _ in self.counts), default=0)
        rows = [
            f"  {name:<{width}}  {count:>7}  {kind}"
            for (name, kind), count in sorted(self.counts.items())
        ]
        rows = ["".join(filter(str.isprintable, row)) for row in rows]
        return "\n".join(
            ["Its topics, with their message counts:", *rows] if rows else ["It is empty."]
        )

    def _scan(self, file: Path) -> str | None:
        """Count a file's messages, or say why it gives nothing."""
        counts: Counter[Topic] = Counter()
        whole = False
        try:
            with ExitStack() as stack:
                storage, plain = _storage(stack, file)
                try:
                    found, whole = stack.enter_context(storage.whole(plain))[0], True
                except Exception:  # the rescue goes as far as it can, and then says why
                    found = ((one, data is not None) for one, _, data in storage.rescue(plain))
                for topic, count in found:
                    counts[topic] += count
        except WriteError:
            raise
        except Exception as error:  # as in `read`
            if not counts:
                return f"{file} cannot be read: {str(error) or 'it is cut off or damaged'}"
            self._note_damage(file)
        self._files[file] = whole
        for topic, count in counts.items():
            self.counts[topic.name, topic.type] += count
        return None

    def _files_of_folder(self) -> list[Path]:
        present = {
            file.name: file
            for file in self.path.iterdir()
            if re.search(r"\.(mcap|db3)(\.zstd)?$", file.name) and file.is_file()
        }
        if not present:
            inside = [p for p in sorted(self.path.iterdir()) if _looks_like_bag(p)]
            hint = f": did you mean {inside[0]}?" if inside else ""
            raise InputError(f"{self.path} is no bag: it holds no .mcap or .db3 file{hint}")
        try:
            metadata = read_yaml(self.path / "metadata.yaml")["rosbag2_bagfile_information"]
            listed = [Path(name).name for name in metadata["relative_file_paths"]]
            for entry in metadata["topics_with_message_count"]:  # MCAP omits silent topics
                topic = entry["topic_metadata"]
                self.counts[str(topic["name"]), str(topic["type"])] = 0
        except (InputError, KeyError, TypeError):
            listed = []
            self._warn(
                f"{self.path} has no readable metadata.yaml, so its recording may have been cut "
                "off; the storage files that it holds are used"
            )
        if any(name in present for name in listed):
            if missing := [name for name in listed if name not in present]:
                self._warn(f"{self.path} lacks {', '.join(missing)}; the other files are used")
            return [present[name] for name in dict.fromkeys(listed) if name in present]
        # A file that is there both plain and compressed was being compressed at a crash.
        names = [
            name for name in present if name.removesuffix(".zstd") not in present.keys() - {name}
        ]
        return [present[name] for name in sorted(names, key=_natural_order)]

    def _note_damage(self, file: Path) -> None:
        if file not in self._damaged:
            self._damaged.add(file)
            self._warn(f"{file} is cut off or damaged; the messages before that point are used")

    def _warn(self, message: str) -> None:
        self.findings.append(Finding("bag", "warning", message))


def _looks_like_bag(path: Path) -> bool:
    return path.suffix == ".bag" or (path / "metadata.yaml").is_file()


def _natural_order(name: str) -> str:
    """So that part 10 follows part 9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _storage(stack: ExitStack, file: Path, unpack: bool = True) -> tuple[ModuleType, Path]:
    """The module that reads a file, by its first bytes, and the file uncompressed."""
    with file.open("rb") as stream:
        head = stream.read(16)
        if unpack and head.startswith(ZSTD_MAGIC):  # one file at a time, however many the bag has
            stream.seek(0)
            with scratch(stack, file) as folder, (folder / "storage").open("wb") as target:
                zstandard.ZstdDecompressor().copy_stream(stream, target)
            return _storage(stack, folder / "storage", unpack=False)
    for storage in (mcap_file, sqlite_file, ros1_file):
        if head.startswith(storage.MAGIC):
            return storage, file
    raise ValueError("it is no MCAP, sqlite3 or ROS 1 bag file" if head else "it is empty")
