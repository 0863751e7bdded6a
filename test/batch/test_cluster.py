import os
from pathlib import Path

import dask

from cmfuot_ros.batch.cluster import connect, outcomes


def test_a_bag_that_kills_every_worker_fails_and_takes_no_other_along():
    def job(bag):
        return os._exit(1) if bag.name == "fatal" else bag.name

    bags = [Path("fatal"), Path("harmless")]
    # One worker holds both, and Dask is to give up on what a worker holds at its first death.
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), connect(None, 1) as client:
        fatal, harmless = map(dict(outcomes(client, job, bags, 2, print)).get, bags)
    assert "died" in fatal.cause and harmless == "harmless"
