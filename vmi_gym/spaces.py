"""The functions that `Layout` replaces, for the modules that do not ask it yet."""

from typing import Any

import numpy as np

from vmi_gym.checks import whole_array
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route

__all__ = ["LEVELS", "LOAD", "STOP", "whole_array"]


def observation_space(route: Route, cycles: int | None = None) -> Any:
    return route.layout.observation_space(cycles)


def action_offset(route: Route) -> Any:
    return route.layout.action_offset


def action_count(route: Route) -> Any:
    return route.layout.actions


def action_drops(route: Route) -> Any:
    return route.layout.action_drops


def action_space(route: Route) -> Any:
    return route.layout.action_space()


def own_levels(obs: Any) -> Any:
    return obs[np.arange(len(obs)), LEVELS + obs[:, STOP]]


def drop_range(route: Route, obs: Any) -> Any:
    return route.layout.drop_range(obs)


def action_masks(route: Route, obs: Any) -> Any:
    return route.layout.masks(obs)


def check_levels(route: Route, levels: Any) -> Any:
    return route.layout.check_levels(levels)


def check_observations(route: Route, obs: Any) -> Any:
    return route.layout.check(obs)
