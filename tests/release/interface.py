"""Describes the stable interface of whichever vmi-gym is imported, in plain values that JSON can hold."""

import ast
import dataclasses
import importlib
import inspect
import itertools
import re
import textwrap
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer.main

import vmi_gym  # noqa: F401
from vmi_cli.main import app

# None stands for the module's `__all__`.
STABLE = {
    "vmi_gym": None,
    "vmi_gym.sales": None,
    "vmi_gym.sb3": ["SB3VecEnv"],
    "vmi_gym.jax_env": None,
    "vmi_baselines": None,
    "vmi_baselines.fairness": None,
    "vmi_baselines.replay": ["Replay", "Replayed", "replay"],
    "vmi_agents": None,
    "vmi_benchmark": None,
}
PROTOCOL = ("__call__", "__iter__", "__len__", "__getitem__")
STEPS = 40
EPISODES = [
    ("VMIAlloc-v0", {}),
    ("VMIAlloc-v0", {"route": "lumpy", "reward": "realised", "max_cycles": 5}),
    ("VMIAlloc-v0", {"route": "unlike", "information": "updated"}),
    ("VMIAlloc-v0", {"route": "water", "information": "complete"}),
    ("VMIAllocFinite-v0", {}),
    ("VMIAllocFinite-v0", {"route": "tight", "reward": "realised", "cycles": 4}),
    ("VMIAlloc-v0", {"route": "depot-slow"}),
    ("VMIAllocFinite-v0", {"route": "depot", "reward": "realised", "cycles": 4, "observation": "vector"}),
    ("VMIAllocHidden-v0", {"max_cycles": 4}),
    ("VMIAllocRandom-v0", {"max_cycles": 4}),
]


def stable_names(module):
    return STABLE[module] or importlib.import_module(module).__all__


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"


def parameters(function):
    """Each parameter as `name kind default`."""
    return [
        f"{each.name} {each.kind.name.lower()} {_default(each.default)}"
        for each in inspect.signature(function).parameters.values()
    ]


def _attributes_set(cls):
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    return [
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    ]


def describe_class(cls):
    """A method maps to its parameters, and a field, property or attribute to None."""
    ours = [each for each in cls.__mro__ if each.__module__.startswith("vmi_")]
    names = {
        name
        for each in ours
        for name in (*vars(each), *inspect.get_annotations(each), *_attributes_set(each))
        if not name.startswith("_") or name in PROTOCOL
    }
    members = {name: getattr(cls, name, None) for name in sorted(names)}
    constructed = dataclasses.is_dataclass(cls) or any(
        {"__init__", "__new__"} & set(vars(each)) for each in ours
    )
    # A constructor that asks for private parts is not for users to call.
    public = constructed and not any(re.match(r"_.* required", each) for each in parameters(cls))
    return {
        "parameters": parameters(cls) if public else None,
        "bases": [each.__name__ for each in cls.__mro__[1:-1]],
        "abstract": sorted(getattr(cls, "__abstractmethods__", ())),
        "members": {
            name: parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
            for name, member in members.items()
        },
    }


def describe(path):
    """`path` is a stable name with its module, or an environment id after `single:` or `batch:`."""
    if ":" in path:
        kind, env_id = path.split(":")
        env = gym.make(env_id) if kind == "single" else gym.make_vec(env_id)
        return describe_class(type(env.unwrapped))
    module, name = path.rsplit(".", 1)
    assert name in stable_names(module)
    value = getattr(importlib.import_module(module), name)
    if inspect.isclass(value):
        return describe_class(value)
    return {"parameters": parameters(value)} if callable(value) else {"items": list(value)}


def names():
    paths = [f"{module}.{name}" for module in STABLE for name in stable_names(module)]
    env_ids = [each for each in gym.registry if each.startswith("VMIAlloc")]
    paths += [f"{kind}:{env_id}" for env_id in env_ids for kind in ("single", "batch")]
    return {path: describe(path) for path in paths}


def _option_default(value):
    return repr(value.as_posix() if isinstance(value, Path) else value)


def options():
    """For each command, how each flag and positional argument is read. The main command's name is empty."""
    group = typer.main.get_command(app)
    described = {}
    for name, command in {"": group, **group.commands}.items():
        places = itertools.count()
        described[name] = {
            spelling: {
                "default": "required" if each.required else _option_default(each.default),
                "flag": bool(getattr(each, "is_flag", False)),
                "repeats": bool(each.multiple or each.nargs == -1),
            }
            for each in command.params
            for spelling in (
                (*each.opts, *each.secondary_opts)
                if each.param_type_name == "option"
                else [f"argument {next(places)}"]
            )
        }
    return described


def episode(env_id, arguments, batch):
    """Fixed actions, of which some are infeasible, and all that comes back. A batch runs past its resets."""
    env = gym.make_vec(env_id, 2, **arguments) if batch else gym.make(env_id, **arguments)
    actions = int((env.single_action_space if batch else env.action_space).n)
    obs, info = env.reset(seed=7)
    seen = {
        "spaces": [str(env.observation_space), str(env.action_space)],
        "types": [str(obs.dtype), str(info["action_mask"].dtype)],
        "observations": [obs],
        "action_masks": [info["action_mask"]],
        "rewards": [],
        "flags": [],
    }
    for step in range(STEPS):
        action = step * 5 % 7 % actions
        obs, reward, terminated, truncated, info = env.step(np.array([action, 1]) if batch else action)
        seen["observations"].append(obs)
        seen["action_masks"].append(info["action_mask"])
        seen["rewards"].append(reward)
        seen["flags"].append([terminated, truncated, info["clipped"]])
        if not batch and (terminated or truncated):
            break
    return {key: np.asarray(values).tolist() for key, values in seen.items()}


def episodes():
    return [
        {"id": env_id, "arguments": arguments, "batch": batch, **episode(env_id, arguments, batch)}
        for env_id, arguments in EPISODES
        for batch in (False, True)
    ]
