"""Worker processes, in which every run is done, on this machine and on a cluster alike.

The pool is a library's: a thread pool here, and Dask on a cluster. Each of its threads hands its run to a
process, and this module only starts and ends those. A process pool could not take its place.
`ProcessPoolExecutor` and loky fail all their work when one process dies, as one does when a method runs out
of memory. Pebble fails only that task, but like the other two it cannot start inside a Dask worker, which is
a daemon. A plain subprocess can. It may start processes of its own, and does not run the caller's script
again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

# Ctrl-C is for the parent to handle. The pipes are moved aside before any import can print into them.
_START = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
pipes = os.dup(0), os.dup(1)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
from vmi_benchmark.serving import serve
serve(*pipes, parent=int(sys.argv.pop()))
"""
_EXIT_SECONDS = 10


class WorkerDied(Exception):
    """The process ended before its run did."""


@dataclass(frozen=True)
class Job:
    """A run for a worker. It stays pickled on the way, since a Dask worker may hold outdated code.

    Attributes:
        benchmark: Tells one benchmark from every other.
        owner: Whose code runs: a user's method, or "" for ours. A process serves one benchmark and one owner.
        run: The pickled run, with the folder to do it in.
        variables: Environment variables, which libraries read when they are imported.
    """

    benchmark: str
    owner: str
    run: bytes
    variables: dict[str, str]


class Workers:
    """Processes that are started as needed, and kept for the next job while they do well."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: list[_Worker] = []
        self._dismissed: set[str] = set()

    def do(self, job: Job, progress: Callable[[float], Any]) -> bytes:
        """Return the pickled outcome of `job`, and meanwhile tell `progress` the fraction that is done."""
        worker, reusable = self._take(job), False
        try:
            outcome, reusable = worker.do(job.run, progress)
            return outcome
        finally:
            with self._lock:
                self._busy.remove(worker)
                if kept := reusable and job.benchmark not in self._dismissed:
                    self._idle.append(worker)
            if not kept:
                worker.close()

    def _take(self, job: Job) -> "_Worker":
        with self._lock:
            if job.benchmark in self._dismissed:
                raise WorkerDied("the benchmark was stopped")
            fitting = [each for each in self._idle if each.serves(job)]
            # Where no idle process fits, one makes room for the new one.
            taken = (fitting or self._idle)[:1]
            self._idle = [each for each in self._idle if each not in taken]
            worker = fitting[0] if fitting else _Worker(job)
            self._busy.append(worker)
        if taken and not fitting:
            taken[0].close()
        return worker

    def dismiss(self, benchmark: str) -> None:
        """End this benchmark's processes, and the runs that they are still doing."""
        with self._lock:
            self._dismissed.add(benchmark)
            idle = [each for each in self._idle if each.benchmark == benchmark]
            self._idle = [each for each in self._idle if each not in idle]
            busy = [each for each in self._busy if each.benchmark == benchmark]
        for worker in busy:
            worker.kill()
        for worker in idle:
            worker.close()


class _Worker:
    def __init__(self, job: Job) -> None:
        self.benchmark, self._owner = job.benchmark, job.owner
        path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | job.variables | {"PYTHONPATH": path},
        )

    def serves(self, job: Job) -> bool:
        return (self.benchmark, self._owner) == (job.benchmark, job.owner) and self._process.poll() is None

    def do(self, run: bytes, progress: Callable[[float], Any]) -> tuple[bytes, bool]:
        """The pickled outcome, and whether the process can be trusted with another run."""
        try:
            pickle.dump(run, self._process.stdin)
            self._process.stdin.flush()
            while isinstance(message := pickle.load(self._process.stdout), float):
                progress(message)
            return message
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            code = self._process.returncode
            hint = ", as when memory runs out: try fewer workers" * (code == -9)
            raise WorkerDied(f"its process ended with code {code}{hint}") from None

    def close(self) -> None:
        """The closed pipe tells it to exit in good order, so that a user's logs are written out."""
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self.kill()
        self._process.wait()
        self._process.stdout.close()

    def kill(self) -> None:
        if self._process.poll() is None:
            kill_children(self._process.pid)
            self._process.kill()


def kill_children(pid: int) -> None:
    """End every process that this one has started, and theirs."""
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
