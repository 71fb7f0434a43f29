"""Scoring as the commands do it: long stages are announced, and the cost is put into sentences.

Import this inside a command: it loads the solver.
"""

from typing import Any

from vmi_baselines import Score, score
from vmi_baselines.bounds import weak_bound_note
from vmi_baselines.problem import Problem
from vmi_cli.terminal import Answer, percent
from vmi_cli.waiting import waiting


def scored(policy: Any, problem: Problem, shorter: str | None = None, **options: Any) -> Score:
    """The score of `policy`, with its gap found.

    Args:
        policy: Anything that `score` takes.
        problem: What it is scored on.
        shorter: How to make a simulation quicker, if the command has options for that.
        options: Further arguments of `score`.
    """
    options |= {key: getattr(problem, key) for key in ("information", "cycles", "discount")}
    with waiting("--simulate is quicker", simulating=shorter, finding=None):
        found = score(policy, problem.route, **options)
        found.find_gap()
    return found


def cost_lines(found: Score, cases: int | None = None) -> list[str]:
    """The cost and its gap, and what the gap is to. `cases` is the size of the route's cases, if any."""
    problem = found.problem
    if found.interval is None:
        cost = f"Exact {problem.objective}: {found.cost:.6f}"
    else:
        low, high = found.interval
        cost = f"Simulated {problem.objective}: {found.cost:.4f} (95% interval {low:.4f} to {high:.4f})"
    if found.optimum is not None:
        return [Answer(f"{cost}; optimum {found.optimum:.6f}; gap {percent(found.gap)}")]
    unsolved = "The route is too large to solve. " * found.exact
    if found.bound is None:
        why = "for a route with a depot" if problem.route.depot else "for a total cost"
        return [Answer(cost), f"{unsolved}No gap: no lower bound on the optimum is known {why}"]
    gap = "" if found.gap is None else f"; gap to it {percent(found.gap)}, an upper limit on the true gap"
    bound = f"{unsolved}Lower bound on the optimum {found.bound:.4f} ({found.bound_method} bound){gap}"
    return [Answer(cost), Answer(bound), *filter(None, [weak_bound_note(problem, cases=cases)])]
