"""The things that a benchmark compares. Each kind of method says how it makes a policy, and how quickly."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from vmi_baselines import BASELINES, Policy, baseline
from vmi_baselines.policies.registry import making_seconds
from vmi_baselines.problem import Problem
from vmi_baselines.solver import optimum
from vmi_benchmark.code.digests import PROJECT, SIDE_PARTS, digests, require_unchanged
from vmi_benchmark.code.functions import Function, user_function
from vmi_benchmark.protocols.base import CORES, EvaluationProtocol
from vmi_benchmark.saved import is_agent, is_solution, load_saved, saved_digest
from vmi_benchmark.suites import Suite
from vmi_benchmark.told import baseline_told, declared
from vmi_gym import InputError, Route, TooLargeError
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.files import expanded

# Called with the fraction of the training that is done.
Report = Callable[[float], Any]
# The call that makes a policy, and what the method is told. The policy may add to that.
Prepared = tuple[Callable[[], Any], str]

_WARM_UP_ROUTE = Route.uniform(customers=3, truck=2, storage=1, mean=1, holding=1, shortage=4, penalty=1)


class Method(ABC):
    """A recipe for a policy, which can be sent to another process.

    Attributes:
        kind: What the class is called in a stored run.
        is_users: Whether the user's code runs. That gets processes of its own, and is never skipped.
        name: As the user gave it.
        code: The digest of each package and module that a run depends on.
        seeded: Whether it runs once for each seed, or only once.
        content: A digest of what it consists of besides: a saved policy's files, or a function in memory.
        steps: A learner's steps, if not its default.
        folders: Where its modules are looked for first.
    """

    kind: ClassVar[str]
    is_users: ClassVar[bool] = False
    content = ""
    folders: Sequence[str] = ()

    def __init__(self, name: str, code: dict[str, str], seeded: bool, steps: int | None = None) -> None:
        self.name, self.code, self.seeded, self.steps = name, code, seeded, steps

    @abstractmethod
    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        """Get ready for the run of `protocol`. Importing and compiling happen now, and so are not timed."""

    @abstractmethod
    def expected_seconds(self, route: Route, suite: Suite) -> float | None:
        """The rough time of making the policy on one core: infinity if it is skipped, `None` if unknown."""

    def seconds_taken(self, policy: Any, route: Route, timed: float) -> float:
        """The time that making `policy` counts for, when the call took `timed`."""
        return policy.seconds if is_agent(policy) and not self.is_users else timed

    def require_unchanged(self) -> None:
        """Refuse to go on with other code or files than those that the run is stored under."""
        require_unchanged(self.code)


class Baseline(Method):
    kind = "baseline"

    def __init__(self, name: str) -> None:
        super().__init__(name, _without_agents(), seeded=False)

    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        if math.isinf(making_seconds(self.name, Problem(protocol.run.route))):
            # The refusal gives the reason.
            with _skipping():
                protocol.baseline(self.name)
        baseline(self.name, _WARM_UP_ROUTE)
        return lambda: protocol.baseline(self.name), baseline_told(self.name, protocol.run.route)

    def expected_seconds(self, route: Route, suite: Suite) -> float:
        return CORES * making_seconds(self.name, Problem(route))

    def seconds_taken(self, policy: Any, route: Route, timed: float) -> float:
        # An earlier run's gap may have left the route's solution in the cache.
        solved = self.name == "optimal" and isinstance(policy, Policy)
        return optimum(Problem(route)).seconds if solved else timed


class Learner(Method):
    """One of the learners of `vmi_agents`."""

    kind = "learner"

    def __init__(self, name: str, steps: int | None) -> None:
        super().__init__(name, digests(PROJECT), seeded=True, steps=steps)

    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        from vmi_agents import train
        from vmi_agents.settings import require_trainable

        route, seed = protocol.run.route, protocol.run.seed or 0
        with _skipping():
            require_trainable(route)

        def progress(done: int, total: int) -> None:
            report(done / total)

        return lambda: train(route, algo=self.name, steps=self.steps, seed=seed, progress=progress), "costs"

    def expected_seconds(self, route: Route, suite: Suite) -> float:
        from vmi_agents.planning import plan, training_seconds

        try:
            return training_seconds(plan(route, self.name, self.steps, 0, "imperfect", {}), likely=True)
        except InputError:
            return math.inf


class Reference(Method):
    """One of a protocol's `references`: ours, but held to the same rules as a user's."""

    kind = "reference"

    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        reference = protocol.references[self.name]
        training = {"steps": self.steps or reference.steps, "progress": report} if reference.trains else {}
        return _called_by(protocol, reference.load(), **training)

    def expected_seconds(self, route: Route, suite: Suite) -> float:
        usual = suite.protocol.references[self.name]
        return usual.seconds * (self.steps / usual.steps if self.steps and usual.steps else 1)


class Saved(Method):
    """A saved or shipped agent, or a saved solution."""

    kind = "saved"

    def __init__(self, name: str) -> None:
        super().__init__(name, digests(PROJECT), seeded=False)
        self._source = str(path) if (path := expanded(name).resolve()).exists() else name
        self.content = saved_digest(self._source)

    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        return lambda: load_saved(self._source), "solver" if is_solution(Path(self._source)) else "costs"

    def expected_seconds(self, route: Route, suite: Suite) -> float:
        return 0.0

    def require_unchanged(self) -> None:
        super().require_unchanged()
        if saved_digest(self._source) != self.content:
            raise InputError(
                f"{self._source} is not what it was when the benchmark started: start it again. On a "
                "cluster, give every worker the same files"
            )


class UserMethod(Method):
    """The user's function. One that `needs_pickling` is to run in another process."""

    kind, is_users = "function", True

    def __init__(self, name: str, given: str | Function, suite: Suite, needs_pickling: bool) -> None:
        def arguments(function: Function) -> list[str]:
            return suite.protocol.argument_names(declared(function, suite.protocol.hides_demand) != "play")

        with located(f"the method {name}"):
            self._function = found = user_function(given, arguments, needs_pickling)
        # It may call any part of the project.
        super().__init__(name, digests([*PROJECT, *SIDE_PARTS]) | found.code, seeded=True)
        # Under one name, two functions of one file are still two methods.
        self.content = found.source if isinstance(found.source, str) else found.fingerprint
        self.folders = found.folders

    def prepare(self, protocol: EvaluationProtocol, report: Report) -> Prepared:
        return _called_by(protocol, self._function.load())

    def expected_seconds(self, route: Route, suite: Suite) -> None:
        return None


def named_baseline(name: str, suite: Suite) -> Method:
    """The baseline of this name, or the suite's reference that does not train."""
    checks.choice("baseline", name, [*BASELINES, *_references(suite, trains=False)])
    if name in BASELINES:
        return Baseline(name)
    return Reference(name, _without_agents(), seeded=suite.protocol.seed_decides_data)


def named_learner(algo: str, steps: int | None, suite: Suite) -> Method:
    """The learner of this name, or the suite's reference that trains."""
    # Without torch, this import is what says so.
    from vmi_agents import ALGORITHMS

    references, gives_route = _references(suite, trains=True), suite.protocol.gives_route
    if algo in ALGORITHMS and not gives_route:
        raise InputError(
            f"algo is {algo!r}, which is built from the route, and {suite.name} gives a method only an "
            f"environment: give {' or '.join(references)}"
        )
    checks.choice("algo", algo, [*ALGORITHMS, *references] if gives_route else references)
    if algo in ALGORITHMS:
        return Learner(algo, steps)
    return Reference(algo, digests(PROJECT), seeded=True, steps=steps)


def _references(suite: Suite, trains: bool) -> list[str]:
    return [name for name, source in suite.protocol.references.items() if source.trains == trains]


def _without_agents() -> dict[str, str]:
    return digests({*PROJECT} - {"vmi_agents"})


def _called_by(protocol: EvaluationProtocol, function: Function, **options: Any) -> Prepared:
    told = declared(function, protocol.hides_demand)
    return functools.partial(function, *protocol.arguments(model_based=told != "play"), **options), told


@contextmanager
def _skipping() -> Iterator[None]:
    """One of our own policies that refuses a route is skipped there, as if the route were too large."""
    try:
        yield
    except InputError as error:
        raise TooLargeError(error) from None
