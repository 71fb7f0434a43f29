"""How often the suite's bootstrap interval covers the truth, and how long a first benchmark takes."""

import subprocess
import sys
import tempfile
import time

import numpy as np

from vmi_benchmark.summary import bootstrap_interval, interquartile_mean

TRIALS = 1000
# Made-up gaps on six routes: log-normal around these medians, and about 30% apart from seed to seed.
MEDIANS = np.array([0.001, 0.002, 0.002, 0.003, 0.004, 0.008])[:, None]


def coverage(seeds: int) -> float:
    generator = np.random.default_rng(0)

    def gaps(count: int) -> np.ndarray:
        return MEDIANS * generator.lognormal(0, 0.3, (len(MEDIANS), count))

    truth = interquartile_mean(gaps(1_000_000).ravel())
    intervals = (bootstrap_interval(gaps(seeds).tolist()) for _ in range(TRIALS))
    return sum(bool(low <= truth <= high) for low, high in intervals) / TRIALS


def first_run_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-c", "from vmi_cli.main import main; main()", "benchmark"]
        subprocess.run(command, cwd=folder, check=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    for seeds in (3, 5, 10):
        print(f"With {seeds} seeds, the 95% interval covers the truth in {coverage(seeds):.1%} of trials")
    print(f"`vmi-gym benchmark` takes {first_run_seconds():.0f} s")
