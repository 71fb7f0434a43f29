"""Sharing work out over threads that end with the work, so a later fork or a second solve meets none."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

from vmi_gym.support.cores import available_cores

# Below this many numbers, starting a thread takes longer than it saves.
_SHARE = 300_000


def thread_count(numbers: int) -> int:
    """The threads worth using on this many numbers: at most the cores, or `NUMBA_NUM_THREADS`."""
    allowed = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return max(1, min(available_cores(), allowed, numbers // _SHARE))


def in_chunks(work: Callable[[int, int], Any], length: int, chunk: int, numbers: int) -> list[Any]:
    """`work(first, end)` for each chunk of `range(length)`, on as many threads as `numbers` repay."""
    if length <= chunk:
        return [work(0, length)]
    return share_out(
        lambda _, task: work(task * chunk, min(length, (task + 1) * chunk)),
        -(-length // chunk),
        thread_count(numbers),
    )


def share_out(work: Callable[[int, int], Any], tasks: int, threads: int) -> list[Any]:
    """`work(thread, task)` for each task. The results are in the tasks' order, whichever thread ran them."""
    threads = min(threads, tasks)
    if threads == 1:
        return [work(0, task) for task in range(tasks)]
    results: list[Any] = [None] * tasks
    waiting = deque(range(tasks))

    def run(thread: int) -> None:
        try:
            while True:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                results[task] = work(thread, task)
        finally:
            # After an error or Ctrl-C in one thread, the others stop with the task in hand.
            waiting.clear()

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(run, thread) for thread in range(1, threads)]
        run(0)
    for other in others:
        other.result()
    return results
