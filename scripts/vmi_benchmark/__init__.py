"""Benchmarks of policies and learning methods on routes and suites. Nothing here prints.

A benchmark goes from a suite and its entrants to a plan of runs. Workers do the runs, each under the rules of
the suite's trial. Finished runs are stored one by one, and summed up at the end.

The names here are public. The modules may change.
"""

from vmi_benchmark.benchmark import run_benchmark
from vmi_benchmark.results import Benchmark
from vmi_benchmark.running import Progress
from vmi_benchmark.suites import SUITES, Suite
from vmi_benchmark.trials.known import KnownRoute
from vmi_benchmark.trials.scarce import OutOfSteps, ScarceEnv

__all__ = [
    "SUITES",
    "Benchmark",
    "KnownRoute",
    "OutOfSteps",
    "Progress",
    "ScarceEnv",
    "Suite",
    "run_benchmark",
]
