"""For each kind of entrant, the call that makes its policy."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from vmi_baselines import baseline
from vmi_baselines.policies.registry import making_seconds
from vmi_baselines.problem import Problem
from vmi_benchmark.entrants import is_model_based
from vmi_benchmark.references import REFERENCES
from vmi_benchmark.run import Run
from vmi_benchmark.saved import load_saved
from vmi_benchmark.trials import Trial
from vmi_benchmark.trials.known import without_demand
from vmi_gym import InputError, Route, TooLargeError

# Called with the fraction of the training that is done.
Progress = Callable[[float], Any]

_WARM_UP_ROUTE = Route.uniform(customers=3, truck=2, storage=1, mean=1, holding=1, shortage=4, penalty=1)


def maker(run: Run, trial: Trial, progress: Progress) -> tuple[Callable[[], Any], bool]:
    """The call, and whether the method declares itself model-based.

    Importing and compiling happen now, so that they are not timed.
    """
    entrant = run.entrant
    if entrant.kind == "baseline":
        return _baseline(run, trial), False
    if entrant.kind == "saved":
        return lambda: load_saved(entrant.source), False
    if entrant.kind == "learner":
        return _learner(run, progress), False
    function = _reference(run, progress) if entrant.method is None else entrant.method.load()
    model_based = is_model_based(function)
    known = [without_demand(run.route)] if model_based and run.suite.trial != "route" else []
    return functools.partial(function, trial.task(), run.seed or 0, *known), model_based


def _baseline(run: Run, trial: Trial) -> Callable[[], Any]:
    name = run.entrant.name
    if math.isinf(making_seconds(name, Problem(run.route))):
        # The refusal gives the reason.
        with _skipping():
            trial.baseline(name)
    baseline(name, _WARM_UP_ROUTE)
    return lambda: trial.baseline(name)


def _reference(run: Run, progress: Progress) -> Callable[..., Any]:
    reference = REFERENCES[run.entrant.name]
    if not reference.trains:
        return reference.load()
    return functools.partial(reference.load(), steps=run.entrant.steps or reference.steps, progress=progress)


def _learner(run: Run, progress: Progress) -> Callable[[], Any]:
    from vmi_agents import train
    from vmi_agents.settings import require_trainable

    with _skipping():
        require_trainable(run.route)

    def told(done: int, total: int) -> None:
        progress(done / total)

    entrant = run.entrant
    return lambda: train(run.route, algo=entrant.name, steps=entrant.steps, seed=run.seed or 0, progress=told)


@contextmanager
def _skipping() -> Iterator[None]:
    """One of our own policies that refuses a route is skipped there, as if the route were too large."""
    try:
        yield
    except InputError as error:
        raise TooLargeError(error) from None
