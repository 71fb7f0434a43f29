"""Benchmarks of policies and learning methods on routes and suites. Nothing here prints.

A benchmark goes from a suite and its methods to a plan of runs. Workers do the runs, each under the suite's
evaluation protocol. Finished runs are stored one by one, and summed up at the end.

The names here are public. The modules may change.
"""

from vmi_benchmark.benchmark import run_benchmark
from vmi_benchmark.protocols.environment import KnownRoute
from vmi_benchmark.protocols.scarce import OutOfSteps, ScarceEnv
from vmi_benchmark.results import Benchmark
from vmi_benchmark.running import Progress
from vmi_benchmark.suites import SUITES, Suite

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
