"""`cmfuot batch`: many bags through the replay, on Dask."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.labels import printable
from cmfuot_ros.batch.digests import bag_digest, settings_digest
from cmfuot_ros.batch.names import bag_path
from cmfuot_ros.cli.replay import add_input_arguments

if TYPE_CHECKING:
    from cmfuot_ros.batch.cluster import Job
    from cmfuot_ros.batch.job import Failure, Replayed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bags",
        type=Path,
        nargs="+",
        metavar="BAG",
        help="rosbag2 folders, or .mcap, .db3 or .bag files",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--into",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="where each bag's NAME.jsonl and the table tracks.csv go",
    )
    parser.add_argument(
        "--jobs",
        type=_count,
        metavar="N",
        help="the most bags at once; by default one a core, or all that the cluster takes",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask cluster that sees the same files at the same paths, in place of this machine",
    )


def run(args: argparse.Namespace) -> int:
    if not find_spec("distributed"):
        raise InputError('this needs Dask: in the checkout, run pip install ".[batch]"')
    from cmfuot_ros.batch.folder import open_folder
    from cmfuot_ros.batch.job import Failure, replay_bag
    from cmfuot_ros.files.params import load_params
    from cmfuot_ros.settings import Settings

    settings, topics = load_params(args.params) if args.params else Settings(), dict(args.topic)
    given = {bag_path(path): path for path in args.bags}
    digests, failures = _survey(given)
    with open_folder(args.into, settings_digest(settings, topics)) as folder:
        names = folder.names(digests)
        todo = [bag for bag in digests if not folder.is_finished(names[bag], digests[bag])]
        unfinished = {names[bag] for bag in todo}
        job = partial(replay_bag, settings=settings, topics=topics, drafts=folder.drafts)
        try:
            with closing(_outcomes(args, job, todo)) as ended:
                for place, (bag, outcome) in enumerate(ended, 1):
                    if not isinstance(outcome, Failure):
                        try:
                            folder.keep(names[bag], bag, digests[bag], outcome)
                            unfinished.remove(names[bag])
                        except InputError as error:
                            outcome = Failure(str(error))
                    if isinstance(outcome, Failure):
                        failures[bag] = outcome.cause
                    _tell(f"[{place}/{len(todo)}] {given[bag]}", names[bag], outcome)
        finally:  # also after Ctrl-C, so that the table agrees with the results
            tracks, left_out = folder.write_table(unfinished)
            if left_out:
                _warn(
                    f"{folder.table} leaves out {len(left_out)} outdated results, such as "
                    f"{folder.result(left_out[0])}: their bags or settings were others"
                )
    print(
        f"{len(todo) - len(unfinished)} replayed, {len(digests) - len(todo)} skipped as finished, "
        f"{len(failures)} failed. {folder.table} holds {tracks} tracks."
    )
    if failures:
        lines = [f"{given[bag]}: {cause}".replace("\n", "\n  ") for bag, cause in failures.items()]
        raise InputError("\n".join([f"{len(failures)} of {len(given)} bags failed:", *lines]))
    return 0


def _survey(given: dict[Path, Path]) -> tuple[dict[Path, str], dict[Path, str]]:
    """The digests of the bags that are there, and what is wrong with the others."""
    digests, failures = {}, {}
    for bag in given:
        try:
            bag.stat()
            digests[bag] = bag_digest(bag)
        except FileNotFoundError:
            failures[bag] = "it does not exist"
        except OSError as error:
            failures[bag] = f"it cannot be read: {error.strerror}"
    return digests, failures


def _outcomes(
    args: argparse.Namespace, job: Job, bags: Sequence[Path]
) -> Generator[tuple[Path, Replayed | Failure], None, None]:
    if not bags:
        return
    from dask.system import CPU_COUNT  # which knows a container's share

    from cmfuot_ros.batch.cluster import connect, outcomes

    at_once = min(args.jobs or (len(bags) if args.scheduler else CPU_COUNT), len(bags))
    with connect(args.scheduler, at_once) as client:
        ended = outcomes(client, job, bags, at_once, _warn)
        yield from tqdm(ended, total=len(bags), unit=" bags", disable=None, leave=False)


def _tell(bag: str, name: str, outcome: Replayed | Failure) -> None:
    from cmfuot_ros.batch.job import Failure

    if isinstance(outcome, Failure):
        first_line = outcome.cause.partition("\n")[0]
        tqdm.write(printable(f"{bag}: failed: {first_line}"), file=sys.stderr)
        return
    found = f"{outcome.windows} windows and {len(outcome.tracks)} tracks"
    tqdm.write(printable(f"{bag}: {found} in {name}.jsonl"), file=sys.stderr)
    for warning in outcome.warnings:
        _warn(f"{name}: {warning}")


def _warn(text: str) -> None:
    tqdm.write(f"warning: {printable(text)}", file=sys.stderr)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"it needs a whole number from 1 up, not {text!r}")
    return int(text)
