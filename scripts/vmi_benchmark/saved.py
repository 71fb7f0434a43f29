"""Policies that were saved: an agent's folder, a shipped agent's name, or a solution's file."""

import sys
from pathlib import Path
from typing import Any, TypeGuard

from vmi_baselines import Solution
from vmi_baselines.policy.spaces import refuse_foreign_model
from vmi_benchmark.code.digests import digest_of_files
from vmi_gym import Route
from vmi_gym.support.files import expanded


def is_agent(policy: Any) -> TypeGuard[Any]:
    # Importing vmi_agents to find out would need torch.
    return isinstance(policy, getattr(sys.modules.get("vmi_agents"), "Agent", ()))


def is_solution(path: Path) -> bool:
    return path.is_file() and path.name != "agent.json" and not path.name.startswith("weights-")


def load_saved(source: str, route: Route | None = None) -> Any:
    """A saved or shipped agent, or a solution's policy. A solution must be for `route`, if that is given."""
    refuse_foreign_model(source)
    if is_solution(expanded(source)):
        return Solution.load(expanded(source), route).policy
    from vmi_agents import load

    return load(source)


def saved_digest(source: str) -> str:
    """A digest of the files that `load_saved` reads. A shipped agent's are part of `vmi_agents`."""
    path = expanded(source)
    if is_solution(path):
        return digest_of_files({"": path})
    folder = path.parent if path.is_file() else path
    return digest_of_files(
        {file.name: file for each in ("agent.json", "*.safetensors") for file in folder.glob(each)}
    )
