"""The test routes of `unseen`, which are stored so that they do not depend on NumPy's generators.

`scripts/benchmarks/unseen_routes.py` writes the file, with a line for each route. A customer there is its
storage, the mean and variance of its demand, and its holding and shortage costs. The file has no optima,
since solving one of these routes takes a fraction of a second.
"""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vmi_gym import Route
from vmi_gym.route_family import family_customer

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class StoredRoute:
    """A test route. Only one that is too long to solve has the other attributes.

    Attributes:
        bound: The pooled lower bound on its optimal cost.
        look_ahead_runs: The cost of `look-ahead` in each of the suite's runs.
    """

    route: Route
    bound: float | None = None
    look_ahead_runs: Sequence[float] | None = None


@functools.cache
def stored_sets() -> dict[str, list[StoredRoute]]:
    """The routes of each test set."""
    sets = json.loads(PATH.read_text(encoding="utf-8"))["sets"]
    return {
        name: [
            StoredRoute(route_from(line), line.get("bound"), line.get("look_ahead_runs")) for line in lines
        ]
        for name, lines in sets.items()
    }


def route_from(line: Mapping[str, Any]) -> Route:
    return Route(line["truck"], line["penalty"], [family_customer(*own) for own in line["customers"]])
