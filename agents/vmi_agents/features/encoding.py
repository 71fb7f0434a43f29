"""What all sets of features have in common."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Observations
from vmi_gym.route import Route
from vmi_gym.support.compiled import inlined

# Up to this many customers, a network is shown every level one by one.
SHORT_ROUTE = 8


class Features(ABC):
    """A function from a batch of a route's observations to float32 rows.

    Attributes:
        name: What a saved agent calls these features.
        width: The number of columns.
        width_without_own_level: The columns that do not tell the load from the customer's own level.
    """

    name: ClassVar[str]
    width: int
    width_without_own_level: int

    def __init__(self, route: Route) -> None:
        self.route = route

    def __call__(self, obs: Observations) -> NDArray[np.float32]:
        rows = np.zeros((len(obs), self.width), np.float32)
        self._fill(np.ascontiguousarray(obs), rows)
        return rows

    @abstractmethod
    def _fill(self, obs: Observations, rows: NDArray[np.float32]) -> None:
        """Write the features into `rows`, which hold zeros."""


@inlined
def thermometer(rows: Any, row: int, first: int, columns: int, filled: float, height: float) -> int:
    """Fill `columns` from the left, centred on 0. Unlike in a one-hot code, near values look alike."""
    for column in range(columns):
        rows[row, first + column] = height * (min(max(filled - column, 0.0), 1.0) - 0.5)
    return first + columns
