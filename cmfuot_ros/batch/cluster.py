"""Running jobs on Dask, whatever becomes of the workers."""

from __future__ import annotations

import logging
import queue
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client, Future, KilledWorker, LocalCluster

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.batch.job import Failure, Replayed

Job = Callable[[Path], Replayed | Failure]

_PATIENCE = 10  # seconds for which a scheduler may not answer, or have no worker, without a word
# Ctrl-C reaches all of a terminal's processes. The command then ends its workers in good order.
_DEAF_TO_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Client]:
    """To the scheduler at this address, or else to new workers that only this machine reaches."""
    with ExitStack() as stack:
        # Dask logs each lost connection with tracebacks. What that means for a bag is said by us.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        if scheduler is None:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,  # much of a replay holds the GIL
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard there is a page of health, by default on every address.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # Dask would pause a worker for good, having nothing to spill
                silence_logs=logging.CRITICAL,
                preload=[_DEAF_TO_CTRL_C],
            )
            yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            return
        try:
            client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
        yield stack.enter_context(client)


def outcomes(
    client: Client, job: Job, bags: Sequence[Path], at_once: int, warn: Callable[[str], None]
) -> Iterator[tuple[Path, Replayed | Failure]]:
    """What `job` gives for each bag, as they finish.

    Dask hands a dead worker's bags to another, and gives up on those that were there at several
    deaths. One bag that crashes workers can so take its neighbours along, who get a turn alone.
    """
    suspects = []
    for bag, outcome in _run(client, job, bags, at_once, warn):
        if outcome is None:
            suspects.append(bag)
        else:
            yield bag, outcome
    alone = at_once == 1 or len(suspects) == 1
    last = [(bag, None) for bag in suspects] if alone else _run(client, job, suspects, 1, warn)
    for bag, outcome in last:
        yield bag, outcome or Failure("every worker that took it died, perhaps for lack of memory")


def _run(
    client: Client, job: Job, bags: Sequence[Path], at_once: int, warn: Callable[[str], None]
) -> Iterator[tuple[Path, Replayed | Failure | None]]:
    """None stands for a bag whose workers died."""
    waiting = deque(bags)
    running: dict[Future, Path] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    deserted = False
    while waiting or running:
        if client.status != "running":
            raise InputError("the scheduler has gone: run this again to do the remaining bags")
        while waiting and len(running) < at_once:
            future = client.submit(job, waiting[0], pure=False)
            running[future] = waiting.popleft()
            future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=_PATIENCE)
        except queue.Empty:
            before, deserted = deserted, client.status == "running" and not client.nthreads()
            if deserted and not before:
                warn("the scheduler has no workers: waiting for one")
            continue
        bag = running.pop(future)
        outcome: Replayed | Failure | None
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        except CancelledError:
            outcome = Failure("the scheduler has gone, or has cancelled it")
        except Exception as error:  # the job itself raises nothing, so it could not be started
            outcome = Failure(
                f"the cluster cannot run it ({type(error).__name__}: {error}): the scheduler and "
                "the workers need this release of cmfuot_ros"
            )
        yield bag, outcome
