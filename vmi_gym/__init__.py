"""The problem: routes, demand, route files and environments. Importing this registers the environments."""

import gymnasium

from vmi_gym.demand import Demand, Empirical, NegativeBinomial, Poisson
from vmi_gym.depot import Depot
from vmi_gym.layout import Layout
from vmi_gym.recent import Recent
from vmi_gym.route import Customer, Route
from vmi_gym.route_family import random_route
from vmi_gym.route_file import built_in_routes
from vmi_gym.support.errors import InputError, MissingExtraError, TooLargeError
from vmi_gym.wrappers import RLlibObservation, TianshouObservation
from vmi_gym.zipkin import lost_sales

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
    "Recent",
    "Route",
    "TianshouObservation",
    "TooLargeError",
    "built_in_routes",
    "lost_sales",
    "random_route",
]

for _id, _single, _batch, _defaults in (
    ("VMIAlloc-v0", "env:VMIAllocEnv", "vector_env:VMIAllocVectorEnv", {"max_cycles": 100}),
    ("VMIAllocFinite-v0", "env:VMIAllocEnv", "vector_env:VMIAllocVectorEnv", {"cycles": 10}),
    ("VMIAllocHidden-v0", "hidden:VMIAllocHiddenEnv", "hidden:VMIAllocHiddenVectorEnv", {"max_cycles": 100}),
    (
        "VMIAllocRandom-v0",
        "random_routes:VMIAllocRandomEnv",
        "random_routes:VMIAllocRandomVectorEnv",
        {"max_cycles": 100},
    ),
):
    gymnasium.register(_id, f"vmi_gym.{_single}", vector_entry_point=f"vmi_gym.{_batch}", kwargs=_defaults)
