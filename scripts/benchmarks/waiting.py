"""How long people wait for a score, against an earlier release. Run it on an idle machine.

    python scripts/benchmarks/waiting.py [PART ...] [--release COMMIT-OR-FOLDER] [--limit SECONDS]

The parts are `eight`, `ten`, `random`, `bulky`, `big`, `engine` and `reach`, and all run by default. The
release takes minutes on `ten` and `big`, unless `--limit` stops it. `eight` needs the [agents] extra. Each
figure has a process of its own, both versions run on the same libraries, and compiling is not timed.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
FIRST_RELEASE = "2fd0a5d"
COMMAND = "-c", "from vmi_cli.main import main; main()"


class Timing(NamedTuple):
    """Seconds on the clock and of CPU, and what was found. That is `None` if it was stopped at the limit."""

    seconds: float
    cpu: float
    found: Any

    def __str__(self) -> str:
        if self.found is None:
            return f"stopped after {self.seconds:.0f} s"
        return f"{self.seconds:.3f} s ({self.cpu:.2f} s of CPU)"


class Version:
    """The project's code in one folder."""

    def __init__(self, folder: Path, limit: float) -> None:
        paths = os.pathsep.join(str(folder / part) for part in ("", "baselines", "agents", "scripts"))
        self._environment, self._limit = os.environ | {"PYTHONPATH": paths}, limit

    def run(self, *words: str) -> Timing:
        """Time a whole process, which prints JSON, in an empty folder."""
        used, began = _children_cpu(), time.perf_counter()
        with (
            tempfile.TemporaryDirectory() as folder,
            subprocess.Popen(
                [sys.executable, *words],
                cwd=folder,
                env=self._environment,
                stdout=subprocess.PIPE,
                start_new_session=True,
            ) as process,
        ):
            try:
                printed = process.communicate(timeout=self._limit)[0]
            except subprocess.TimeoutExpired:
                return Timing(self._limit, 0.0, None)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            sys.exit(f"{' '.join(words)} failed")
        return Timing(time.perf_counter() - began, _children_cpu() - used, json.loads(printed))

    def task(self, *words: object) -> Timing:
        """Run a function of waiting_tasks.py, which times itself."""
        whole = self.run(str(HERE / "waiting_tasks.py"), *map(str, words))
        return (
            whole if whole.found is None else Timing(whole.found["seconds"], whole.found["cpu"], whole.found)
        )


@contextmanager
def release_folder(commit_or_folder: str) -> Iterator[Path]:
    """The folder itself, or a temporary one with the files of this commit."""
    if Path(commit_or_folder).is_dir():
        yield Path(commit_or_folder).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "-C", ROOT, "archive", commit_or_folder])
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        yield Path(folder)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(what: str, ours: Timing, theirs: Timing) -> None:
    """Print both times. Where both found an exact cost, it must be the same."""
    if ours.found is None:
        sys.exit(f"{what}: {ours}")
    ratio = f"{theirs.seconds / ours.seconds:.2f} times as soon"
    ratio = f"over {ratio}" if theirs.found is None else f"{ratio}, {theirs.cpu / ours.cpu:.2f} by CPU"
    print(f"{what}: {ours}; the release {theirs}; {ratio}", flush=True)
    if theirs.found and "exact_cost" in ours.found:
        mine, other = ours.found["exact_cost"], theirs.found["exact_cost"]
        if abs(mine - other) > ours.found["tolerance"] * other:
            sys.exit(f"{what}: the cost is {mine!r}, and in the release {other!r}")


def part_eight(ours: Version, _: Version, agent: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if agent is None:
            ours.task("train", agent := str(Path(folder, "agent")))
        solving = ours.task("solve", 8)
        print(f"Solving the family at N=8: {solving}")
        for name, policy in (
            ("base-stock as a function", "function"),
            ("a trained ppo", Path(agent).resolve()),
        ):
            scoring = ours.task("eight", policy)
            print(
                f"  {name}: {scoring}, {scoring.seconds / solving.seconds:.3f} solves, "
                f"{scoring.found['gigabytes']:.2f} GB, asked about {scoring.found['share']:.4%} of states",
                flush=True,
            )


def part_ten(ours: Version, theirs: Version, _: Any) -> None:
    for name in "base-stock", "look-ahead":
        words = "exact", name, HERE / "routes" / "ten-small.toml"
        compare(f"{name} on ten-small, exactly", ours.task(*words), theirs.task(*words))


def part_random(ours: Version, theirs: Version, _: Any) -> None:
    for name, customers in ("random", 5), ("random", 6), ("scattered", 7):
        words = "exact", name, customers, 2
        compare(f"{name} on the family at N={customers}, exactly", ours.task(*words), theirs.task(*words))


def commands(ours: Version, theirs: Version, what: str, words: list[str], warm: list[str]) -> list[Timing]:
    # The first run of ours compiles all that it needs. For the release, a quick command does that.
    ours.run(*COMMAND, *words, "--json")
    theirs.run(*COMMAND, *warm, "--json")
    timings = [version.run(*COMMAND, *words, "--json") for version in (ours, theirs)]
    compare(what, *timings)
    return timings


def part_bulky(ours: Version, theirs: Version, _: Any) -> None:
    words = ["score", str(HERE / "routes" / "twelve-bulky.toml"), "--policy", "look-ahead"]
    warm = ["score", "food-bank", "--policy", "look-ahead", "--length", "2", "--warm-up", "0", "--runs", "2"]
    for timing in commands(ours, theirs, "score --policy look-ahead on twelve-bulky", words, warm):
        if timing.found:
            low, high = timing.found["interval"]
            print(f"  cost {timing.found['cost']:.4f}, interval of width {high - low:.4f}")


def part_big(ours: Version, theirs: Version, _: Any) -> None:
    words = ["benchmark", str(HERE / "routes" / "big-units.toml"), "--no-train"]
    commands(
        ours,
        theirs,
        "benchmark --no-train on big-units",
        words,
        ["benchmark", "--no-train", "--simulate", "--baseline", "look-ahead"],
    )


def part_engine(ours: Version, theirs: Version, _: Any) -> None:
    for what, *words in (
        ("Solving the family at N=7", "solve", 7, 5),
        ("Solving the family at N=4", "solve", 4, 25),
        ("40,000 steps of one environment", "environment", 1, 40_000),
        ("2,000 steps of 4,096 environments", "environment", 4096, 2000),
    ):
        compare(str(what), ours.task(*words), theirs.task(*words))


def part_reach(ours: Version, _: Version, __: Any) -> None:
    cases = [("base-stock", route) for route in (12, 16, 19, "long-12")]
    for name, route in [*cases, *(("look-ahead", route) for route in (9, 11, 13, "long-12"))]:
        timing = ours.task("reach", name, route)
        found = timing.found or {}
        figures = ", ".join(f"{key} {found[key]:.3g}" for key in found if key not in ("seconds", "cpu"))
        print(f"{name} on {route}: {timing}; {figures}", flush=True)


def main() -> None:
    parts = {name[5:]: part for name, part in globals().items() if name.startswith("part_")}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--release", default=FIRST_RELEASE, help="a commit, or a folder with its files")
    parser.add_argument(
        "--limit", type=float, default=900, help="the seconds after which a figure is stopped"
    )
    parser.add_argument("--agent", help="a ppo agent for the family at N=8, in place of training one")
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"{name} is not a part. Choose from: {', '.join(parts)}")

    with release_folder(arguments.release) as release:
        for name in arguments.parts:
            parts[name](Version(ROOT, arguments.limit), Version(release, arguments.limit), arguments.agent)


if __name__ == "__main__":
    main()
