"""The problem: routes, demand, route files and environments. Importing this registers the environments."""

import gymnasium

from vmi_gym.demand import Demand, Empirical, NegativeBinomial, Poisson
from vmi_gym.depot import Depot
from vmi_gym.errors import InputError, MissingExtraError, TooLargeError
from vmi_gym.layout import Layout
from vmi_gym.route import Customer, Route
from vmi_gym.route_file import built_in_routes
from vmi_gym.wrappers import RLlibObservation, TianshouObservation

__all__ = [
    "Customer",
    "Demand",
    "Depot",
    "Empirical",
    "InputError",
    "Layout",
    "MissingExtraError",
    "NegativeBinomial",
    "Poisson",
    "RLlibObservation",
    "Route",
    "TianshouObservation",
    "TooLargeError",
    "built_in_routes",
]

for _id, _defaults in (("VMIAlloc-v0", {"max_cycles": 100}), ("VMIAllocFinite-v0", {"cycles": 10})):
    gymnasium.register(
        _id,
        entry_point="vmi_gym.env:VMIAllocEnv",
        vector_entry_point="vmi_gym.vector_env:VMIAllocVectorEnv",
        kwargs=_defaults,
    )
