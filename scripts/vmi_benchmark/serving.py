"""What a worker process does: it reads runs from one pipe, and writes their outcomes to another."""

import multiprocessing
import os
import pickle
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

from vmi_benchmark.measuring import attempt
from vmi_benchmark.run import RunOutcome, Unfinished
from vmi_benchmark.workers import kill_children


def serve(reading: int, writing: int, parent: int) -> None:
    """Do runs until the pipe is closed."""
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    # Methods then start their own processes in the same way on every system.
    multiprocessing.set_start_method("spawn")
    if hasattr(os, "register_at_fork"):
        # A forked child that held the pipes open would hide this process's death.
        nowhere = os.open(os.devnull, os.O_RDWR)
        os.register_at_fork(after_in_child=lambda: [os.dup2(nowhere, pipe) for pipe in (reading, writing)])
    with suppress(EOFError, OSError), open(reading, "rb") as runs, open(writing, "wb") as replies:

        def reply(message: Any) -> None:
            pickle.dump(message, replies)
            replies.flush()

        while True:
            outcome = _outcome(pickle.load(runs), lambda fraction: reply(float(fraction)))
            # A failure may have left the process in any state.
            failed = isinstance(outcome, Unfinished) and outcome.status == "failed"
            reply((pickle.dumps(outcome), not failed))


def _outcome(job: bytes, progress: Any) -> RunOutcome:
    try:
        run, folder = pickle.loads(job)
    except Exception as error:
        return Unfinished("failed", f"the worker cannot read the run ({error}): give it the same vmi-gym")
    # A cluster's machine may not have the folder.
    with suppress(OSError):
        os.chdir(folder)
    return attempt(run, progress)


def _end_with(pid: int) -> None:
    """A parent that is killed outright cannot stop its workers, which would train on for nobody."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_children(os.getpid())
    os._exit(1)
