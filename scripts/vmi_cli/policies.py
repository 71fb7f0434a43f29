"""From what a user types to a policy. Import this inside a command: it loads the solver."""

import importlib.util
from pathlib import Path
from typing import Any

from vmi_baselines.policies.generalist.network import GeneralistNetwork, is_network
from vmi_baselines.policies.registry import BASELINES, resolve
from vmi_baselines.policy.base import own_notes
from vmi_baselines.policy.spaces import refuse_foreign_model
from vmi_baselines.problem import Problem
from vmi_benchmark.saved import load_saved
from vmi_cli.terminal import qualify
from vmi_cli.waiting import waiting
from vmi_gym import InputError
from vmi_gym.support import checks
from vmi_gym.support.files import expanded


def named_policy(name: str, problem: Problem) -> Any:
    """The policy that `--policy` names. "optimal" is optimal for `problem` as it stands.

    The policy's own notes are printed with the command's result.
    """
    policy = _made(name, problem)
    for note in own_notes(policy):
        qualify(note)
    return policy


def _made(name: str, problem: Problem) -> Any:
    if name in BASELINES:
        with waiting(None if problem.route.depot else "base-stock takes no time to prepare"):
            return resolve(name, problem)
    if not expanded(name).exists() and name not in (shipped := _shipped_agents()):
        refuse_foreign_model(name)
        raise InputError(
            f"policy is {checks.shown(name)}, which is neither a known name nor a folder or file. "
            + checks.suggestion(name, [*BASELINES, *shipped])
        )
    if is_network(expanded(name)):
        return GeneralistNetwork.load(name).for_route(problem.route)
    return load_saved(name, problem.route)


def _shipped_agents() -> list[str]:
    # Found without importing the package, which needs torch.
    spec = importlib.util.find_spec("vmi_agents")
    assert spec is not None and spec.origin is not None
    return sorted(index.parent.name for index in Path(spec.origin).parent.glob("shipped/*/agent.json"))
