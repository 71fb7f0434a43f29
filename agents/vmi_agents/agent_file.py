"""An agent on disk: a folder with `agent.json` and a safetensors file. Nothing is pickled.

The weights' file is named after its checksum, and `agent.json` names it. A save writes the weights first and
`agent.json` last, so at every moment the folder holds one whole agent.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from vmi_agents.agent import Agent
from vmi_agents.features import FEATURES, Features
from vmi_agents.learners import LEARNERS, Learner
from vmi_agents.network import NetworkPolicy, perceptron, policy_sizes
from vmi_agents.route_source import read_source, stored_source
from vmi_agents.settings import MOST_SEED, require_trainable, settings_for
from vmi_gym.information import check_information
from vmi_gym.route_file import route_from_dict, route_to_dict
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, read_bytes, read_text, replacing, write_text

# Format 2 adds `route_source`.
FORMAT = 2
_KIND = "vmi-gym agent"
INDEX = "agent.json"
_KEYS = (
    *("kind", "format", "algo", "information", "seed", "steps", "seconds", "settings", "features"),
    *("weights", "versions", "curve", "route_source", "route"),
)
_MOST_BYTES = 64 * 2**20
_SHIPPED = Path(__file__).with_name("shipped")
_AGAIN = "copy the agent's folder again, or train it again"


def save(agent: Agent, folder: PathLike) -> None:
    """Write `agent` in `folder`."""
    folder, policy = expanded(folder), agent._policy
    tensors = dict(policy.network.state_dict())
    if policy.known is not None:
        tensors["known"] = torch.from_numpy(policy.known)
    weights = safetensors.torch.save(tensors)
    name = _weights_name(weights)
    index = {key: getattr(agent, key, None) for key in _KEYS} | {
        "kind": _KIND,
        "format": FORMAT,
        "features": policy.features.name,
        "weights": name,
        "versions": {each: version(each) for each in ("vmi-gym", "torch", "stable-baselines3")},
        "route_source": stored_source(agent.route_source, folder),
        "route": route_to_dict(agent.route),
    }
    try:
        with replacing(folder / name) as scratch:
            scratch.write_bytes(weights)
        replaced = _named_weights(folder)
        write_text(folder / INDEX, json.dumps(index, indent=2) + "\n")
    except BaseException:
        _remove_unless_named(folder, name)
        raise
    _remove_unless_named(folder, replaced)


def load(agent: PathLike) -> Agent:
    """Open a saved agent.

    Args:
        agent: The folder that it was saved in, or a shipped agent's name: "ppo-default" or "value-default".

    Returns:
        The agent, which acts as it did when it was saved.

    Example:
        >>> load("value-default")
        Agent(value (model-based), 800,000 steps, seed 0, gap 0.00%; 4 customers, truck 8, penalty 4)
    """
    folder = _find(agent)
    with located(folder / INDEX):
        index = read_index(folder)
        with located("route"):
            route = route_from_dict(index["route"])
            require_trainable(route)
        algo = checks.choice("algo", index["algo"], LEARNERS)
        features = FEATURES[index["features"]](route)
        record: dict[str, Any] = {
            "information": check_information(route, index["information"]),
            "seed": checks.whole("seed", index["seed"], MOST_SEED),
            "steps": checks.whole("steps", index["steps"]),
            "seconds": checks.number("seconds", index["seconds"]),
            "settings": settings_for(route, algo, index["settings"]),
            "curve": _curve(index["curve"]),
            "route_source": read_source(index["route_source"], folder),
        }
    with located(folder / index["weights"]):
        policy = _read_policy(folder / index["weights"], features, LEARNERS[algo], record["settings"])
    return Agent(route, algo, _policy=policy, **record)


def _weights_name(content: bytes) -> str:
    return f"weights-{hashlib.sha256(content).hexdigest()[:16]}.safetensors"


def _named_weights(folder: Path) -> str | None:
    with suppress(InputError):
        return read_index(folder)["weights"]
    return None


def _remove_unless_named(folder: Path, weights: str | None) -> None:
    if weights not in (None, _named_weights(folder)):
        with suppress(OSError):
            (folder / str(weights)).unlink()


def _find(agent: Any) -> Path:
    if not isinstance(agent, str | os.PathLike):
        raise InputError(f"agent is {checks.shown(agent)}: give a folder, or a shipped agent's name")
    shipped = sorted(index.parent.name for index in _SHIPPED.glob(f"*/{INDEX}"))
    path = _SHIPPED / agent if agent in shipped else expanded(agent)
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f"agent is {checks.shown(os.fspath(agent))}, which is neither a folder nor a shipped agent. "
            + checks.suggestion(os.fspath(agent), shipped)
        )
    if path.is_file() and (path.name == INDEX or path.suffix == ".safetensors"):
        path = path.parent
    if not (path / INDEX).is_file():
        raise InputError(
            f"{path} is not an agent of vmi-gym, which is a folder with {INDEX}: give the folder that "
            "`train` wrote. Open a Stable-Baselines3 zip with its own `load`, and pass the model to `score`"
        )
    return path


def read_index(folder: Path) -> dict[str, Any]:
    """Return what `agent.json` in `folder` holds, as in the newest format."""
    text = read_text(folder / INDEX, _MOST_BYTES)
    try:
        index = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is cut short or damaged ({error}): {_AGAIN}") from None
    if not isinstance(index, dict) or index.get("kind") != _KIND:
        raise InputError("the file was not written by vmi-gym: give the folder that `train` wrote")
    if checks.format_version(index.get("format"), FORMAT) == 1:
        index["route_source"] = None
    checks.keys(index, _KEYS)
    if index["features"] not in list(FEATURES):
        raise InputError(
            f"features is {checks.shown(index['features'])}, but this release has only "
            f"{' and '.join(map(repr, FEATURES))}: upgrade vmi-gym to open it"
        )
    if not re.fullmatch(r"weights-[0-9a-f]{16}\.safetensors", str(index["weights"])):
        raise InputError(f"weights is {checks.shown(index['weights'])}, which `save` never writes: {_AGAIN}")
    return index


def _curve(points: Any) -> list[tuple[int, float]]:
    if not isinstance(points, list) or not all(isinstance(each, list) and len(each) == 2 for each in points):
        raise InputError(f"curve is {checks.shown(points)}: give a list of [steps, gap]")
    with located("curve"):
        return [(checks.whole("steps", steps), checks.number("gap", gap, least=-1)) for steps, gap in points]


def _read_policy(path: Path, features: Features, learner: Learner, settings: dict[str, Any]) -> NetworkPolicy:
    if not path.is_file():
        raise InputError(f"the weights are missing: {_AGAIN}")
    content = read_bytes(path, _MOST_BYTES)
    try:
        tensors = safetensors.torch.load(content) if _weights_name(content) == path.name else None
    except (safetensors.SafetensorError, KeyError, RuntimeError, ValueError):
        tensors = None
    if tensors is None:
        raise InputError(f"the weights are cut short, damaged or another agent's: {_AGAIN}")

    sizes = policy_sizes(features, learner.masked, settings)
    # On the meta device, layers take neither memory nor random numbers.
    network = perceptron(sizes, settings["activation"], device="meta")
    shapes = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    if learner.model_based:
        shapes["known"] = features.route.layout.decisions, sizes[-1]
    if {name: tuple(tensor.shape) for name, tensor in tensors.items()} != shapes:
        raise InputError(f"the weights do not fit the route and the settings in {INDEX}: {_AGAIN}")
    if not all(tensor.dtype == torch.float32 and tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError(f"the weights are not all finite float32 numbers: {_AGAIN}")
    known = tensors.pop("known").numpy() if learner.model_based else None
    network.load_state_dict(tensors, assign=True)
    return NetworkPolicy(features, network, learner.masked, known)
