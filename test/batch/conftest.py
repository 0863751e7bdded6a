import os
import subprocess
import sys
import time

import pytest
from distributed import Client


class Cluster:
    """Dask's own programs, on 127.0.0.1, with no nanny to restart a worker."""

    def __init__(self, folder):
        self.workers, self._file = [], folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", self._file)

    def __enter__(self):
        try:
            self.wait(self._file.exists)
            self.client = Client(scheduler_file=str(self._file), set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise
        self.address = self.client.scheduler.address
        return self

    def __exit__(self, *_):
        self.client.close()
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def add_workers(self, count):
        for _ in range(count):
            options = "--nthreads", "1", "--no-nanny", "--memory-limit", "0"
            self.workers.append(self._start("worker", self.address, *options))
        self.client.wait_for_workers(sum(one.poll() is None for one in self.workers), timeout=120)

    @staticmethod
    def wait(condition):
        deadline = time.monotonic() + 240  # the kernels may have to be compiled
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return found

    def _start(self, program, *options):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", program, *options, *local]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._file.parent)}
        return subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        running.add_workers(1)
        yield running


@pytest.fixture
def empty_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running
