"""Where runs are done: in a pool of workers on this machine or on a cluster, or in this very process."""

import contextlib
import functools
import os
import pickle
import queue
import sys
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vmi_benchmark.measuring import attempt
from vmi_benchmark.run import Run, RunOutcome, Unfinished
from vmi_benchmark.workers import Job, WorkerDied, Workers
from vmi_gym.support.cores import available_cores
from vmi_gym.support.memory import available_memory

# Called with a run and the fraction of it that is done, and with 0 as it starts.
Watcher = Callable[[Run, float], None]
# Called, from any thread, with the number of a run and the fraction of it that is done.
Reporter = Callable[[tuple[int, float]], Any]
Outcomes = Generator[tuple[Run, RunOutcome], None, None]

# A process with torch and Numba loaded, and a generous share for each state of an exact score.
_PROCESS_BYTES, _STATE_BYTES = 700 * 2**20, 8
_LOOK_SECONDS = 0.25


@dataclass(frozen=True)
class Pool:
    """What a benchmark needs of a pool.

    Attributes:
        submit: Starts a job under a number, and returns the future of its pickled outcome.
        slots: How many jobs can run at once just now.
        threads: The cores for each job's solver.
    """

    submit: Callable[[Job, int], "Future[bytes]"]
    slots: Callable[[], int]
    threads: int


# Opens a pool, given the benchmark's identifier and where to report progress.
PoolOpener = Callable[[str, Reporter], contextlib.AbstractContextManager[Pool]]


def fitting_workers(runs: Sequence[Run]) -> int:
    """One for each core, as far as memory allows."""
    states = max((run.route.states for run in runs if run.exact), default=0)
    return max(1, min(available_cores(), available_memory() // (_PROCESS_BYTES + _STATE_BYTES * states)))


@contextlib.contextmanager
def local_pool(count: int, benchmark: str, report: Reporter) -> Iterator[Pool]:
    workers = Workers()
    with ThreadPoolExecutor(count) as threads:

        def submit(job: Job, number: int) -> "Future[bytes]":
            return threads.submit(workers.do, job, lambda fraction: report((number, fraction)))

        try:
            yield Pool(submit, lambda: count, max(1, available_cores() // count))
        finally:
            workers.dismiss(benchmark)


def in_pool(runs: Sequence[Run], opened: PoolOpener, watch: Watcher) -> Outcomes:
    """Each run with its outcome, in the order in which they end.

    A run is handed over only when a slot is free, and let go when it ends. Dask blames a worker's
    death on every task that waits for that worker, and computes again whatever results are still held.
    """
    benchmark, waiting = uuid.uuid4().hex, deque(range(len(runs)))
    reports: queue.SimpleQueue[tuple[int, float]] = queue.SimpleQueue()
    under_way: dict[Future[bytes], int] = {}
    with opened(benchmark, reports.put) as pool:
        while waiting or under_way:
            while waiting and len(under_way) < pool.slots():
                number = waiting.popleft()
                under_way[pool.submit(_job(runs[number], benchmark, pool.threads), number)] = number
                watch(runs[number], 0.0)
            for future in wait(under_way, _LOOK_SECONDS, FIRST_COMPLETED).done:
                yield runs[under_way.pop(future)], _outcome(future)
            for number, fraction in dict(reports.get() for _ in range(reports.qsize())).items():
                if number in under_way.values():
                    watch(runs[number], fraction)


def _job(run: Run, benchmark: str, threads: int) -> Job:
    # One thread for torch makes a result the same for any number of workers.
    wanted = {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": str(threads)}
    variables = {name: os.environ.get(name, value) for name, value in wanted.items()}
    owner = run.method.name if run.method.is_users else ""
    return Job(benchmark, owner, pickle.dumps((run, str(Path.cwd()))), variables)


def _outcome(future: "Future[bytes]") -> RunOutcome:
    try:
        return pickle.loads(future.result())
    except WorkerDied as error:
        return Unfinished("failed", str(error))
    except Exception as error:
        return Unfinished("failed", f"{type(error).__name__}: {error}")


def in_this_process(runs: Sequence[Run], watch: Watcher) -> Outcomes:
    for run in runs:
        watch(run, 0.0)
        # Standard output is for the caller's results, and a method may change the folder.
        with contextlib.redirect_stdout(sys.stderr), contextlib.chdir(Path.cwd()):
            outcome = attempt(run, functools.partial(watch, run))
        yield run, outcome
