"""How long people wait for a score. Run it on an idle machine.

    python scripts/benchmarks/waiting.py [PART ...]

The parts are `eight`, `exact`, `reach` and `simulated`, and all run by default. `eight` needs the [agents]
extra. Each figure has a process of its own, and compiling is not timed.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from solver import COMMAND, apart, family, ours, peak_gigabytes, process_seconds, seconds

from vmi_baselines import baseline, score
from vmi_baselines.exact.evaluation import evaluate, evaluation_seconds
from vmi_baselines.exact.sparse.chain import Chain
from vmi_baselines.problem import Problem
from vmi_gym import Route

ROUTES = Path(__file__).resolve().parent / "routes"


def scattered(obs: Any) -> Any:
    """Drops 0 to 4 units with no pattern, and so meets a good part of all states."""
    return obs @ np.arange(3, 3 + obs.shape[1]) ** 3 % 11 % 5


def exact(policy: Any, route: Route) -> float:
    """The seconds of an exact cost, with the making of the baseline."""
    for customers in 3, 6 if policy is scattered else 4:
        score(policy, family(customers), exact=True)
    return seconds(lambda: score(policy, route, exact=True).cost, 1)[0]


def train(folder: Path) -> None:
    import vmi_agents

    vmi_agents.train(family(8), "ppo", curve_points=0).save(folder)


def eight(agent: Path | None) -> tuple[float, float, float]:
    """The seconds, the gigabytes and the share of states asked about, for a saved agent or a function."""
    route, asked = family(8), []

    def base_stock(obs: Any) -> Any:
        asked.append(len(obs))
        return np.clip(3 - obs[np.arange(len(obs)), 2 + obs[:, 1]], 0, obs[:, 0])

    policy: Any = base_stock
    score(policy, family(3))
    if agent:
        import vmi_agents

        policy = vmi_agents.load(agent)
        score(policy, route, exact=False, cycles=1)
        kind, drops = type(policy), type(policy).drops
        kind.drops = lambda self, obs: asked.append(len(obs)) or drops(self, obs)  # type: ignore[func-returns-value]
    asked.clear()
    taken, found = seconds(lambda: score(policy, route), 1)
    if not found.exact:
        raise RuntimeError("the score was simulated")
    return taken, peak_gigabytes(), sum(asked) / route.states


def reach(name: str, route: Route) -> str:
    """An exact cost on a large route, without the making of the baseline."""
    problem, policy = Problem(route), baseline(name, route)
    score(name, family(3))
    foreseen = evaluation_seconds(policy, problem)
    if foreseen > 60:
        return f"not run, since it would take about {foreseen:.0f} s"
    with mock.patch.object(Chain, "visits", autospec=True, side_effect=Chain.visits) as visits:
        taken, found = seconds(lambda: evaluate(policy, problem), 1, time.process_time)
    return (
        f"{visits.call_args.args[0].size.asked:,} of {route.states:.2g} states, {taken:.2f} s of CPU "
        f"({foreseen:.2f} foreseen), {peak_gigabytes():.2f} GB, "
        f"bounds {np.ptp(found.cost_bounds or np.nan) / found.cost:.1g} of the cost apart"
    )


def part_eight() -> None:
    with tempfile.TemporaryDirectory() as folder:
        apart(train, agent := Path(folder, "agent"))
        solving = apart(ours, family(8), 1, {})["seconds"]
        print(f"Solving the family at N=8: {solving:.2f} s")
        for name, source in ("base-stock as a function", None), ("a trained ppo", agent):
            taken, gigabytes, share = apart(eight, source)
            print(
                f"  {name}: {taken:.3f} s, {taken / solving:.3f} solves, {gigabytes:.2f} GB, "
                f"asked about {share:.4%} of states"
            )


def part_exact() -> None:
    ten = Route.load(ROUTES / "ten-small.toml")
    for what, policy, route in (
        ("base-stock on ten-small", "base-stock", ten),
        ("look-ahead on ten-small", "look-ahead", ten),
        ("random on the family at N=6", "random", family(6)),
        ("scattered drops on the family at N=7", scattered, family(7)),
    ):
        print(f"{what}, exactly: {apart(exact, policy, route):.3f} s")


def part_reach() -> None:
    for name, sizes in ("base-stock", (12, 16, 19)), ("look-ahead", (9, 11, 13)):
        for customers in sizes:
            print(f"{name} on the family at N={customers}: {apart(reach, name, family(customers))}")
        print(f"{name} on long-12: {apart(reach, name, Route.load('long-12'))}")


def part_simulated() -> None:
    for command, route, *options in (
        ("score", "twelve-bulky", "--policy", "look-ahead"),
        ("benchmark", "big-units", "--no-train"),
    ):
        taken = process_seconds(COMMAND, command, str(ROUTES / f"{route}.toml"), *options, repeats=1)
        print(f"{command} {' '.join(options)} on {route}: {taken:.1f} s")


if __name__ == "__main__":
    parts = {name[5:]: part for name, part in list(globals().items()) if name.startswith("part_")}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"{name} is not a part. Choose from: {', '.join(parts)}")
    for name in arguments.parts:
        parts[name]()
