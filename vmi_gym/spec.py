"""An environment's `spec`, in a form whose JSON can rebuild it whatever it was given as its route."""

import copy
import os
from typing import Any

from gymnasium.envs.registration import EnvSpec

from vmi_gym.route import Route


class RouteSpec(EnvSpec):
    """Writes a `Route` as the table of a route file. Gymnasium's own JSON would lose the kinds of demand."""

    def to_json(self) -> str:
        plain = copy.copy(self)
        plain.kwargs = {name: _plain(value) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(plain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


def _plain(value: Any) -> Any:
    if isinstance(value, Route):
        return value.to_dict()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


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
