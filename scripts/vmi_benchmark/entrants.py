"""The things that a benchmark compares. Each makes a policy."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from vmi_baselines import BASELINES
from vmi_benchmark.code.digests import PROJECT, digests, require_unchanged
from vmi_benchmark.methods import Function, Method, method_of
from vmi_benchmark.references import REFERENCES
from vmi_benchmark.saved import saved_digest
from vmi_benchmark.suites import Suite
from vmi_gym import InputError
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.files import expanded


@dataclass(frozen=True, eq=False)
class Entrant:
    """A recipe for a policy, which can be sent to another process.

    Attributes:
        name: As the user gave it.
        kind: A "function" is the user's method, and a "reference" one of ours that is held to the same rules.
        code: The digest of each package and module that a run depends on.
        seeded: Whether it runs once for each seed, or only once.
        content: A digest of what it consists of besides: a saved policy's files, or a function in memory.
        source: A saved policy's full path, or its name if it is shipped.
        method: The user's method.
        steps: A learner's steps, if not its default.
    """

    name: str
    kind: Literal["baseline", "learner", "reference", "saved", "function"]
    code: dict[str, str]
    seeded: bool = False
    content: str = ""
    source: str = ""
    method: Method | None = None
    steps: int | None = None


def baseline_entrant(name: str, suite: Suite) -> Entrant:
    checks.choice("baseline", name, [*BASELINES, *_references(suite, trains=False)])
    code = digests({*PROJECT} - {"vmi_agents"})
    if name in BASELINES:
        return Entrant(name, "baseline", code)
    # Only where the seed decides the data does a rule without training differ from seed to seed.
    return Entrant(name, "reference", code, seeded=suite.trial == "scarce")


def learner_entrant(algo: str, steps: int | None, suite: Suite) -> Entrant:
    # Without torch, this import is what says so.
    from vmi_agents import ALGORITHMS

    references = _references(suite, trains=True)
    if algo in ALGORITHMS and suite.trial != "route":
        raise InputError(
            f"algo is {algo!r}, which is built from the route, and {suite.name} gives a method only an "
            f"environment: give {' or '.join(references)}"
        )
    checks.choice("algo", algo, [*ALGORITHMS, *references] if suite.trial == "route" else references)
    kind: Literal["learner", "reference"] = "learner" if algo in ALGORITHMS else "reference"
    return Entrant(algo, kind, digests(PROJECT), seeded=True, steps=steps)


def _references(suite: Suite, trains: bool) -> Collection[str]:
    return [
        name for name, each in REFERENCES.items() if suite.trial in each.seconds and each.trains == trains
    ]


def saved_entrant(name: str) -> Entrant:
    source = str(path) if (path := expanded(name).resolve()).exists() else name
    return Entrant(name, "saved", digests(PROJECT), content=saved_digest(source), source=source)


def method_entrant(name: str, given: str | Function, suite: Suite, travels: bool) -> Entrant:
    def arguments(function: Function) -> list[str]:
        if suite.trial == "route":
            return ["route", "seed"]
        return ["env", "seed", *["known"] * is_model_based(function)]

    with located(f"the method {name}"):
        method = method_of(given, arguments, travels)
    code = digests(PROJECT) | method.code
    # Under one name, two functions of one file are still two methods.
    content = method.source if isinstance(method.source, str) else method.fingerprint
    return Entrant(name, "function", code, seeded=True, content=content, method=method)


def is_model_based(maker: object) -> bool:
    """Whether a method or a policy declares that it uses more of the problem than play shows."""
    return getattr(maker, "model_based", False) is True


def require_same_entrant(entrant: Entrant) -> None:
    """Refuse to go on with other code or files than those that the run is stored under."""
    require_unchanged(entrant.code)
    if entrant.kind == "saved" and saved_digest(entrant.source) != entrant.content:
        raise InputError(
            f"{entrant.source} is not what it was when the benchmark started: start it again. On a cluster, "
            "give every worker the same files"
        )
