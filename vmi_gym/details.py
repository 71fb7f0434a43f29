"""What `details=True` adds to `info`. The plain `dynamics.step` finds it from the compiled step's demand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.dynamics import Costs, Transition, state_of, step
from vmi_gym.engine.dynamics import Dynamics


def details_of(moved: Transition) -> dict[str, Any]:
    """The parts of a step's cost, and each customer's demand, sales and lost sales."""
    return moved.costs._asdict() | {
        "demand": moved.demand,
        "sales": moved.sales,
        "lost": moved.demand - moved.sales,
    }


class Details:
    """Listens to some `Dynamics`, and gives the details of each of its steps with a row for each copy."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._accrued = np.zeros((2, dynamics.copies, dynamics.route.stops))
        dynamics.record_demand()
        dynamics.listeners.append(self._hear)

    def _hear(self, dynamics: Dynamics, actions: NDArray[np.int64], idle: NDArray[np.bool_] | None) -> None:
        self._heard = dynamics.state.copy(), dynamics.steps.copy(), actions, idle

    def at_reset(self) -> dict[str, Any]:
        """The same keys as after a step, with nothing paid and nothing asked for."""
        copies, customers = self._accrued.shape[1:]
        units = {key: np.zeros((copies, customers), np.int64) for key in ("demand", "sales", "lost")}
        return {key: np.zeros(copies) for key in Costs._fields} | units

    def after_step(self) -> dict[str, Any]:
        """The details of the step that has just been taken. Call this once after each."""
        dynamics, (obs, steps, actions, idle) = self._dynamics, self._heard
        holding, shortage = self._accrued * (steps > 0)[:, None]
        state = state_of(dynamics.layout, obs)._replace(
            steps=steps, accrued_holding=holding, accrued_shortage=shortage
        )
        moved = step(dynamics.parameters(), state, actions, *dynamics.step_demand())
        found = details_of(moved)
        self._accrued[:] = moved.state.accrued_holding, moved.state.accrued_shortage
        if idle is not None:
            for values in found.values():
                values[idle] = 0
        # Parts that the variant lacks share one array of zeros.
        return {key: values.copy() for key, values in found.items()}
