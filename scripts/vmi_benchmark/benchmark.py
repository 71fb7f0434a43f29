"""`run_benchmark`: from a suite and some policies to their results."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from vmi_benchmark.code.functions import Function
from vmi_benchmark.plan import plan
from vmi_benchmark.results import Benchmark, run_records
from vmi_benchmark.run import Unfinished
from vmi_benchmark.run_files import RunFolder
from vmi_benchmark.running import Progress, execute, stored_results
from vmi_benchmark.suites import Suite, SuiteLike, open_suite
from vmi_benchmark.summary import rows_by_route
from vmi_benchmark.summary_files import SummaryFiles
from vmi_gym import InputError
from vmi_gym.support import checks
from vmi_gym.support.files import PathLike, expanded
from vmi_gym.support.outputs import require_writable

MOST_WORKERS = 1024


def run_benchmark(
    suite: SuiteLike = "default",
    *,
    methods: Mapping[str, str | Function] | None = None,
    train: bool | Sequence[str] = True,
    baselines: Sequence[str] | None = None,
    agents: Sequence[PathLike] = (),
    seeds: int | None = None,
    steps: int | None = None,
    routes: SuiteLike | None = None,
    cases: int | None = None,
    exact: bool | None = None,
    out: PathLike | None = None,
    fresh: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], Any] | None = None,
    note: Callable[[str], Any] | None = None,
) -> Benchmark:
    """Compare your own methods, learners, saved agents and baselines, on a suite or on routes of your own.

    There is one run for each route, policy and seed. A run that fails raises nothing here: the others go on,
    and the result lists it under `failed`.

    Args:
        suite: A name in `SUITES`. Or a route, a list of routes, or a mapping from names to routes.
        methods: Your own methods by name. Each is a function that returns a policy, or its name as
            `"module:function"` or `"file.py:function"`. It is called with a route and a seed, or in `scarce`,
            `hidden` and `unseen` with an environment and a seed.
        train: Whether to train the suite's learners, or the names of the learners to train in their place.
        baselines: The names of the baselines, if not the suite's. On your own routes, all that apply run.
        agents: Saved agents, shipped agents and saved solutions.
        seeds: How many seeds, from 0 on. By default the suite's, and 1 on your own routes.
        steps: Each learner's steps, if not its default.
        routes: The names of those of the suite's routes to run, if not all. For tuning a method, `scarce`
            takes any routes, and its results are then marked as not of the suite.
        cases: Count your own routes, or the chosen `routes` of a suite, in cases of this many units. The
            results are then of the coarser routes.
        exact: Whether to score exactly or by simulation. By default exactly, up to 200 million states.
        out: A folder for the results and for each run as it ends. A later call uses the runs that still
            hold. Without it, nothing is stored.
        fresh: Do every run again, even if it is stored.
        overwrite: Replace files in `out` that have a result's name but are not a benchmark's.
        workers: The number of processes: by default one for each core. 0 runs in this one, for a debugger.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        progress: Called with a `Progress` before the first run, and whenever a run starts, advances or ends.
        note: Called with each sentence of the result's `notes` as it arises.

    Returns:
        The results, with a row for each route and policy in `rows`.

    Example:
        >>> from vmi_baselines import baseline
        >>> def make(route, seed):
        ...     return baseline("fill-up", route)
        >>> options = {"train": False, "baselines": ["optimal"], "workers": 0}
        >>> found = run_benchmark("mixed", methods={"mine": make}, **options)
        >>> [(row["policy"], round(row["cost"], 2)) for row in found.rows]
        [('optimal', 6.37), ('mine', 6.94)]
    """
    _require_one_place(workers, scheduler)
    fresh, overwrite = checks.flag("fresh", fresh), checks.flag("overwrite", overwrite)
    if not isinstance(methods, Mapping | None) or not all(isinstance(name, str) for name in methods or ()):
        raise InputError(f"methods is {checks.shown(methods)}: give each a name, as in {{'mine': make}}")
    summary = None if out is None else SummaryFiles(expanded(out), overwrite)
    chosen, opened = open_suite(suite, routes, cases)
    runs = plan(
        chosen,
        opened,
        methods=methods or {},
        learners=_learners(train, chosen),
        agents=_names("agents", agents),
        baselines=None if baselines is None else _names("baselines", baselines),
        steps=steps,
        seeds=chosen.seeds if seeds is None else seeds,
        exact=exact,
        needs_pickling=workers != 0,
    )
    notes: list[str] = []

    def noted(text: str) -> None:
        notes.append(text)
        if note is not None:
            note(text)

    folder = None if out is None else RunFolder(expanded(out))
    if folder is not None and runs:
        require_writable(folder.path(runs[0]))
    stored = {} if fresh or folder is None else stored_results(runs, folder, noted)
    missing = [run for run in runs if run not in stored]
    try:
        ended = execute(missing, folder, workers, scheduler, progress or (lambda _: None), noted) | stored
    except KeyboardInterrupt as stop:
        if folder is None:
            raise
        kept = sum(folder.path(run).exists() for run in runs)
        raise KeyboardInterrupt(f"{kept:,} of {len(runs):,} runs are kept in {out}.") from stop
    results = {run: each for run in runs if isinstance(each := ended[run], list)}
    unfinished = {run: each for run in runs if isinstance(each := ended[run], Unfinished)}
    rows = rows_by_route(run_records(runs, results, folder), chosen)
    found = Benchmark(chosen, rows, unfinished, folder, cases, notes, routes=opened)
    if summary is not None:
        found.files.extend(summary.write(found.to_dict()))
        if found.files[0].name != "results.json":
            noted(
                f"Another benchmark wrote there meanwhile. Its results stay, and these are {found.files[0]}."
            )
    return found


def _require_one_place(workers: int | None, scheduler: str | None) -> None:
    if workers is not None:
        checks.whole("workers", workers, MOST_WORKERS)
        if scheduler is not None:
            raise InputError(
                "workers is for this machine, and a cluster has its own: leave it or the scheduler out"
            )
    if not isinstance(scheduler, str | None):
        raise InputError(
            f"scheduler is {checks.shown(scheduler)}: give its address, as in tcp://127.0.0.1:8786"
        )


def _names(field: str, given: Any) -> list[str]:
    """One name stands for a list of it."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"{field} is {checks.shown(given)}: give a list of names")
    return [os.fspath(name) for name in names]


def _learners(train: bool | Sequence[str], suite: Suite) -> Mapping[str, Sequence[str]]:
    if isinstance(train, bool):
        return suite.learners if train else {}
    return dict.fromkeys(_names("train", train), suite.routes)
