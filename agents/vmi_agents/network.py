"""The network that every learner leaves behind: from features to a score for each choice."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from vmi_agents.choices import Choices
from vmi_agents.features import Features
from vmi_baselines.policy import Observations, Policy
from vmi_gym.support.compiled import kernel

ACTIVATIONS: dict[str, type[nn.Module]] = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}
# Rows at a time: few enough that a layer's output stays in the processor's cache.
_CHUNK = 2048


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more threads, and sums would depend on how many there are.

    Torch keeps the number for each calling thread, so two of those do not disturb each other.
    """
    before = torch.get_num_threads()
    if before != 1:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        if before != 1:
            torch.set_num_threads(before)


def layer_sizes(inputs: int, outputs: int, settings: dict[str, Any]) -> list[int]:
    """Return the widths of a network from `inputs` to `outputs`, with the hidden layers of `settings`."""
    return [inputs, *[settings["width"]] * settings["depth"], outputs]


def policy_sizes(features: Features, masked: bool, settings: dict[str, Any]) -> list[int]:
    """Return the widths of the network on `features` that a learner, `masked` or not, leaves behind."""
    inputs = features.width_without_own_level if masked else features.width
    return layer_sizes(inputs, Choices(features.route).count, settings)


def perceptron(sizes: Sequence[int], activation: str, device: str = "cpu") -> nn.Sequential:
    """Return linear layers of the widths `sizes` on `device`, with `activation` between them."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += nn.Linear(inputs, outputs, device=device, dtype=torch.float32), ACTIVATIONS[activation]()
    return nn.Sequential(*layers[:-1])


class NetworkPolicy(Policy):
    """Takes the choice with the highest score.

    Args:
        features: What the network sees, on the policy's route.
        network: Its first layer's width says how many columns of the features it reads.
        masked: Whether only feasible choices compete. If not, the winner is clipped, as it was in training.
        known: A score for each (stop, choice) that is added to the network's.
    """

    def __init__(
        self,
        features: Features,
        network: nn.Sequential,
        masked: bool,
        known: NDArray[np.float32] | None = None,
    ) -> None:
        super().__init__(features.route)
        self.features, self.network, self.masked, self.known = features, network, masked, known
        self.choices = Choices(self.route)
        self.seconds_per_state = 1e-7 + 4e-11 * sum(each.numel() for each in network.parameters())

    def inputs(self, obs: Observations) -> torch.Tensor:
        """Return the columns that the network reads, for each row of `obs`."""
        return torch.from_numpy(self.features(obs)[:, : self.network[0].in_features])

    def best(self, obs: Observations) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Return the best choice and its score, for each row of `obs`."""
        return self.best_between(obs, *self.choices.feasible(obs))

    def best_between(
        self, obs: Observations, lowest: NDArray[np.int64], highest: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        """Return the best choice from `lowest` to `highest` and its score, for each row of `obs`."""
        chosen, best = np.empty(len(obs), np.int64), np.empty(len(obs), np.float32)
        with one_thread(), torch.no_grad():
            for start in range(0, len(obs), _CHUNK):
                part = slice(start, start + _CHUNK)
                scores = self.network(self.inputs(obs[part])).numpy()
                if self.known is not None:
                    scores += self.known[self.route.layout.stop(obs[part])]
                _choose(scores, lowest[part], highest[part], self.masked, chosen[part], best[part])
        return chosen, best

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return self.choices.drops(obs, self.best(obs)[0])

    def for_thread(self) -> "NetworkPolicy":
        """Return this policy, which keeps nothing between calls and so may be asked from several threads."""
        return self


@kernel
def _choose(scores: Any, lowest: Any, highest: Any, masked: bool, chosen: Any, best: Any) -> None:
    for row in range(len(scores)):
        first, last = (lowest[row], highest[row]) if masked else (0, scores.shape[1] - 1)
        winner = first
        for choice in range(first + 1, last + 1):
            if scores[row, choice] > scores[row, winner]:
                winner = choice
        chosen[row], best[row] = min(max(winner, lowest[row]), highest[row]), scores[row, winner]
