"""A Dask cluster as a pool. Results come back over the connection, so its machines write no files.

A Dask worker does no run itself, but hands it to a process of its own. So a run that dies takes no Dask
worker with it, a method may start processes, and each benchmark imports the code anew.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from vmi_benchmark.pools import Pool, Reporter
from vmi_benchmark.workers import Job, Workers
from vmi_gym import InputError, MissingExtraError
from vmi_gym.support import checks

# In each Dask worker, the processes that it has started.
_WORKERS = Workers()


def _do(job: Job, number: int) -> bytes:
    from distributed import get_worker

    worker, told = get_worker(), time.monotonic()

    def tell(fraction: float) -> None:
        nonlocal told
        if time.monotonic() > told + 1:
            told = time.monotonic()
            worker.log_event(job.benchmark, (number, fraction))

    return _WORKERS.do(job, tell)


def _dismiss(benchmark: str) -> None:
    _WORKERS.dismiss(benchmark)


@contextlib.contextmanager
def cluster_pool(
    address: str, note: Callable[[str], Any], benchmark: str, report: Reporter
) -> Iterator[Pool]:
    with _client(address) as client:
        if not client.nthreads():
            note("The scheduler has no workers yet. The runs wait for them.")
        client.subscribe_topic(benchmark, lambda event: report(event[1]))
        executor = client.get_executor(pure=False)
        try:
            yield Pool(
                submit=lambda job, number: executor.submit(_do, job, number),
                slots=lambda: max(1, sum(client.nthreads().values())),
                threads=1,
            )
        finally:
            executor.shutdown(wait=False)
            # The scheduler may be gone by now.
            with contextlib.suppress(OSError):
                client.run(_dismiss, benchmark, on_error="ignore")


def _client(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise MissingExtraError.of("cluster", error) from None
    try:
        # A client that is given a malformed address hangs when it is cleared away.
        distributed.comm.resolve_address(address)
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler is {checks.shown(address)}, where no Dask scheduler answers ({error}): give the "
            "address that `dask scheduler` prints, as in tcp://127.0.0.1:8786"
        ) from None
