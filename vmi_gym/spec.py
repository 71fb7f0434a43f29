"""An environment's `spec`, in a form whose JSON can rebuild it whatever it was given as an argument."""

import copy
from enum import Enum
from typing import Any

from gymnasium.envs.registration import EnvSpec

from vmi_gym.own_demand import checked_trace
from vmi_gym.route import Route
from vmi_gym.support import exports
from vmi_gym.support.errors import InputError


class RouteSpec(EnvSpec):
    """Writes a `Route` as the table of a route file. Gymnasium's own JSON would lose the kinds of demand."""

    def to_json(self) -> str:
        if callable(self.kwargs.get("demand")):
            raise InputError("demand is a function, which JSON cannot hold: give an array of its rows")
        return EnvSpec.to_json(_with_plain_arguments(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(_with_plain_arguments(self)) == vars(
            _with_plain_arguments(other)
        )


def _with_plain_arguments(spec: EnvSpec) -> EnvSpec:
    plain, arguments = copy.copy(spec), dict(spec.kwargs)
    if not (arguments.get("demand") is None or callable(arguments["demand"])):
        arguments["demand"] = checked_trace(
            arguments["demand"], Route.load(arguments.get("route", "default"))
        )
    plain.kwargs = {name: _plain(value) for name, value in arguments.items()}
    return plain


def _plain(value: Any) -> Any:
    if isinstance(value, Route):
        return value.to_dict()
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.value if isinstance(value, Enum) else exports.plain(value)


class KeepsRouteSpec:
    """Turns the `spec` that `gym.make` and `gym.make_vec` give an environment into a `RouteSpec`."""

    _spec: RouteSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._spec = None if given is None else RouteSpec.__new__(RouteSpec)
        if given is not None:
            vars(self._spec).update(vars(given))
