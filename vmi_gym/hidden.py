"""`VMIAllocHidden-v0`: a route whose mean demands are drawn anew for each episode, and never shown."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from vmi_gym.demand import Poisson
from vmi_gym.engine.demand_kernel import draw_hidden
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.env import SingleEnv
from vmi_gym.route import Customer, Route
from vmi_gym.vector_env import BatchEnv

CUSTOMERS = 4
MEANS = tuple(tenths / 10 for tenths in range(5, 36))


def hidden_route(means: Sequence[float]) -> Route:
    """Return the route of an episode whose customers have these Poisson `means`."""
    return Route(8, 1, [Customer(6, Poisson(mean), holding=1, shortage=4) for mean in means])


def _test_case(episode: int) -> int:
    # A hash, because NumPy does not promise the same random numbers in every release.
    digest = hashlib.sha256(f"VMIAllocHidden-v0 test episode {episode}".encode()).hexdigest()
    return int(digest, 16) % len(MEANS) ** CUSTOMERS


def _means(case: int) -> tuple[float, ...]:
    """A case is a number whose digits, in base len(MEANS), are the places of the customers' means."""
    return tuple(MEANS[case // len(MEANS) ** customer % len(MEANS)] for customer in range(CUSTOMERS))


_TEST_CASES = np.array([_test_case(episode) for episode in range(200)])
# The means of the 200 test episodes. The environment never draws them.
TEST_MEANS = tuple(map(_means, _TEST_CASES))


class _HiddenDynamics(Dynamics):
    """Draws each step's demand from the episode's own means, and gives it to the usual step."""

    routes_vary = True

    def __init__(self, copies: int, max_cycles: int | None, max_steps: int | None = None) -> None:
        # The realised reward does not depend on the means that this route has.
        route = hidden_route([2.0] * CUSTOMERS)
        limits: dict[str, Any] = {"max_cycles": max_cycles, "max_steps": max_steps}
        super().__init__(route, copies, reward="realised", demand_source=self._draw, **limits)
        self._survival = np.array([Poisson(mean).exceeds(np.arange(40)) for mean in MEANS])
        self._held_out = np.sort(_TEST_CASES)
        self._cases = np.zeros(self.copies, np.int64)

    def _draw(self, _: Dynamics, moving: NDArray[np.bool_], demand: NDArray[np.int64]) -> None:
        kept = self.state, self.steps, self._rng_states, self._cases
        draw_hidden(self._survival, self._held_out, *kept, moving, demand)

    def route_of(self, copy: int) -> Route:
        return hidden_route(_means(self._cases[copy]))


class VMIAllocHiddenEnv(SingleEnv):
    """`VMIAlloc-v0` with demand that must be learned within the episode, from the levels that are seen.

    There are four customers with storage 6, holding cost 1 and shortage cost 4, a truck of 8 and a penalty
    of 1. Each episode draws each customer's Poisson mean from 0.5, 0.6, … 3.5, and never draws the four of a
    test episode (`TEST_MEANS`). Neither the observation nor `info` shows the means, and the reward is the
    realised one.

    `max_cycles`, `strict`, `render_mode` and `observation` are as in `VMIAlloc-v0`.
    """

    def __init__(
        self,
        *,
        max_cycles: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        observation: str = "discrete",
    ) -> None:
        super().__init__(_HiddenDynamics(1, max_cycles), observation, strict, render_mode)


class VMIAllocHiddenVectorEnv(BatchEnv):
    """`num_envs` copies of `VMIAllocHiddenEnv`, each with its own means, batched as `VMIAlloc-v0` is."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        max_cycles: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        observation: str = "discrete",
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        dynamics = _HiddenDynamics(num_envs, max_cycles, max_episode_steps)
        super().__init__(dynamics, observation, strict, render_mode, autoreset_mode)
