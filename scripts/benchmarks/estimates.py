"""The time that work is announced to take, against the time that it takes. Run it on an idle machine.

    python scripts/benchmarks/estimates.py [KIND ...] [--jobs N] [--longest SECONDS] [--seed N] [--processor]

Each kind of work is done on drawn routes of 3 to 70 customers, a third of them with a depot. All kinds run by
default, in about five minutes, and `train` needs the [agents] extra. Only a job's first announcement counts,
and a job is cut off at five times that. The targets are that nine announcements in ten are within a factor of
two of the time taken, and that none is under a third of it.
"""

import argparse
import itertools
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import vmi_baselines as vb
from vmi_baselines import effort, fairness
from vmi_baselines.replay import replay
from vmi_gym import Customer, Depot, Empirical, InputError, Poisson, Route

# Under this many seconds, announced and taken, a job is no wait at all.
SHORTEST = 1.0
# The reference computation, on the machine of docs/reference/performance.md.
REFERENCE, REFERENCE_SECONDS = Route.uniform(7, 14, 6, 2, 1, 4, 4), 0.40
MOST_DRAWS = 150

Draw = np.random.Generator


def drawn_route(draw: Draw, most_customers: int, depot_share: float) -> Route:
    """Like long-12 and long-20, in units of up to ten times the size, with a truck that is short or ample."""
    count = round(math.exp(draw.uniform(math.log(3), math.log(most_customers))))
    scale = draw.choice([1, 1, 1, 2, 3, 10])
    customers = [
        Customer(
            int(scale * draw.integers(3, 9)),
            Poisson(scale * draw.uniform(0.5, 3)),
            draw.uniform(0.2, 2),
            draw.uniform(2, 9),
        )
        for _ in range(count)
    ]
    truck = round(sum(customer.demand.mean for customer in customers) * draw.uniform(0.8, 1.4))
    if draw.random() >= depot_share:
        return Route(truck, 2, customers)
    lead_time, order_cost = int(draw.integers(0, 4)), draw.choice([0, truck])
    storage = truck * (lead_time + int(draw.choice([1, 2, 2, 50])))
    return Route(truck, 0.2, customers, depot=Depot(storage, 0.3, lead_time, 2 * truck, order_cost))


def information(draw: Draw) -> str:
    return str(draw.choice(["imperfect", "imperfect", "imperfect", "updated", "complete"]))


def solve(route: Route, draw: Draw) -> None:
    objectives: list[dict[str, Any]] = [{}, {}, {"cycles": 20}, {"discount": 0.99}]
    vb.solve(route, information=information(draw), **objectives[draw.integers(len(objectives))])


def score(route: Route, draw: Draw, exact: bool) -> None:
    name = str(draw.choice(["base-stock", "single-cycle", "random", "look-ahead"]))
    vb.score(name, route, information=information(draw), exact=exact)


def sweep(route: Route, draw: Draw) -> None:
    vb.sweep(
        route, "truck", range(route.truck, route.truck + 3), policy=[None, "base-stock"][draw.integers(2)]
    )


def fair(route: Route, draw: Draw) -> None:
    questions: list[Any] = [
        fairness.highest_floor,
        fairness.fair_curve,
        fairness.visiting_orders,
        fairness.rotation,
    ]
    questions[draw.integers(len(questions))](route)


def replay_history(route: Route, draw: Draw) -> None:
    customers = [
        Customer(
            each.storage,
            Empirical(history=(draw.poisson(each.demand.mean, 30) + 1).tolist()),
            each.holding,
            each.shortage,
        )
        for each in route.customers
    ]
    replay(Route(route.truck, route.penalty, customers), refit=bool(draw.integers(2)))


def train(route: Route, draw: Draw) -> None:
    import vmi_agents

    algo = str(draw.choice(vmi_agents.ALGORITHMS))
    vmi_agents.train(route, algo, steps={"ppo": 60_000, "value": 60_000}.get(algo, 30_000), curve_points=0)


@dataclass(frozen=True)
class Kind:
    """Work that is announced. Only the job whose words start with `doing` is timed."""

    work: Callable[[Route, Draw], Any]
    doing: str
    most_customers: int = 70
    depot_share: float = 1 / 3


KINDS = {
    "solve": Kind(solve, "Solving", 8),
    "exact": Kind(lambda route, draw: score(route, draw, exact=True), "Scoring", 14),
    "simulate": Kind(lambda route, draw: score(route, draw, exact=False), "Simulating"),
    "price": Kind(lambda route, _: vb.baseline("look-ahead", route), "Searching", depot_share=0),
    "orders": Kind(
        lambda route, draw: vb.baseline(
            str(draw.choice(["base-stock", "single-cycle", "look-ahead"])), route
        ),
        "Tuning",
        depot_share=1,
    ),
    "heuristics": Kind(
        lambda route, draw: vb.baseline(f"heuristic-{draw.integers(1, 3)}", route), "Preparing", depot_share=0
    ),
    "bound": Kind(
        lambda route, draw: vb.pooled_bound(route, seconds=draw.choice([4, 240])), "Finding", depot_share=0
    ),
    "sweep": Kind(sweep, "Scoring"),
    "fair": Kind(fair, "Solving", 7, depot_share=0),
    "check": Kind(lambda route, _: vb.check_propositions(route), "Checking", 7, depot_share=0),
    "replay": Kind(replay_history, "Replaying", depot_share=0),
    "train": Kind(train, "Training"),
}


class Skipped(Exception):
    """The job is announced as too long, or as too short to matter."""


class Overrun(Exception):
    """The job has missed both targets already."""


@dataclass
class Timer:
    """Listens to one piece of work, and times its job of this `kind`."""

    kind: Kind
    longest: float
    clock: Callable[[], float]
    doing: str = ""
    announced: float = 0.0
    began: float = 0.0

    def announce(self, doing: str, seconds: float) -> None:
        if self.doing and doing.startswith(self.doing):
            return
        timed = doing.startswith(self.kind.doing)
        if not timed * SHORTEST / 4 <= seconds <= self.longest:
            raise Skipped
        if timed:
            self.doing, self.announced, self.began = doing, seconds, self.clock()

    def progress(self, *_: int) -> None:
        if self.doing and self.clock() - self.began > max(5 * self.announced, SHORTEST):
            raise Overrun


def timings(name: str, options: argparse.Namespace) -> Iterator[float]:
    """Print each job of this kind that is a wait, and yield its announced time ÷ its time taken."""
    kind, clock = KINDS[name], time.process_time if options.processor else time.perf_counter
    for number in range(MOST_DRAWS):
        draw, timer = (
            np.random.default_rng([options.seed, number, *name.encode()]),
            Timer(kind, options.longest, clock),
        )
        route = drawn_route(draw, kind.most_customers, kind.depot_share)
        with suppress(Skipped, InputError), effort.reporting(timer.progress, timer.announce):
            with suppress(Overrun):
                kind.work(route, draw)
            taken = clock() - timer.began
            if timer.doing and max(timer.announced, taken) >= SHORTEST:
                figures = f"{timer.announced:5.1f} s announced, {taken:5.1f} s taken"
                print(f"{name:10} {figures}  {timer.doing}: {route}", flush=True)
                yield timer.announced / taken


def compile_kernels(names: list[str]) -> None:
    for route, name in itertools.product(
        map(Route.load, ("mixed", "depot")), ("look-ahead", "random", "optimal")
    ):
        for exact in True, False:
            vb.score(name, route, exact=exact)
    for name in "pooled", "heuristic-2":
        vb.score(name, "six")
    if "train" in names:
        import vmi_agents

        vmi_agents.train("mixed", steps=100, curve_points=0)


def reference_seconds(clock: Callable[[], float]) -> float:
    began = clock()
    _ = vb.solve(REFERENCE).policy
    return clock() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kinds", nargs="*", metavar="KIND", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--jobs", type=int, default=7, help="of each kind")
    parser.add_argument(
        "--longest", type=float, default=6, help="leave out jobs that are announced as longer"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processor", action="store_true", help="take processor time, on a busy machine")
    options = parser.parse_args()
    for name in set(options.kinds) - set(KINDS):
        parser.error(f"{name} is not a kind. Choose from: {', '.join(KINDS)}")

    warnings.simplefilter("ignore")
    compile_kernels(options.kinds)
    seconds = min(
        reference_seconds(time.process_time if options.processor else time.perf_counter) for _ in range(3)
    )
    print(f"Solving the family at N=7 takes {seconds:.2f} s, and {REFERENCE_SECONDS:.2f} s in the manual.\n")
    by_kind = {name: [*itertools.islice(timings(name, options), options.jobs)] for name in options.kinds}
    ratios = np.concatenate([*by_kind.values()])
    print("\nAnnounced ÷ taken    jobs   least  median    most")
    for name, own in (by_kind | {"all": ratios.tolist()}).items():
        print(
            f"{name:20} {len(own):4}", *(f"{each:7.2f}" for each in np.quantile(own or [np.nan], [0, 0.5, 1]))
        )
    close, low = np.mean((ratios >= 1 / 2) & (ratios <= 2)), np.count_nonzero(ratios < 1 / 3)
    print(f"\nWithin a factor of two: {close:.0%}. Under a third: {low}.")
    sys.exit(bool(close < 0.9 or low))


if __name__ == "__main__":
    main()
