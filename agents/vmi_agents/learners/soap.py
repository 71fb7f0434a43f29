"""The optimiser of the `value` learner, after SOAP (Vyas and others, 2024).

It is Adam, run for each layer in the eigenvectors of its gradients' covariances. Choosing between levels
needs values that are right to a few parts in a thousand, which plain Adam is far slower to reach.
"""

import torch
from torch import nn

_MOMENTUM, _MEMORY = 0.9, 0.98
# Steps between one set of eigenvectors and the next.
_REFRESH = 20


class Soap:
    """Optimises the linear layers of `network`."""

    def __init__(self, network: nn.Sequential) -> None:
        self._layers = [_Layer(layer) for layer in network if isinstance(layer, nn.Linear)]

    def step(self, rate: float) -> None:
        """Move every layer against its gradient, and clear the gradient."""
        with torch.no_grad():
            for layer in self._layers:
                layer.step(rate)


class _Layer:
    """The bias is the last column of every matrix here."""

    def __init__(self, layer: nn.Linear) -> None:
        rows, columns = layer.out_features, layer.in_features + 1
        self._weight, self._bias, self._steps = layer.weight, layer.bias, 0
        self._mean, self._square = torch.zeros(rows, columns), torch.zeros(rows, columns)
        self._covariances = torch.zeros(rows, rows), torch.zeros(columns, columns)

    def step(self, rate: float) -> None:
        assert self._weight.grad is not None and self._bias.grad is not None
        gradient = torch.column_stack([self._weight.grad, self._bias.grad])
        self._weight.grad = self._bias.grad = None
        self._covariances[0].addmm_(gradient, gradient.T, beta=_MEMORY)
        self._covariances[1].addmm_(gradient.T, gradient, beta=_MEMORY)
        if self._steps % _REFRESH == 0:
            self._bases = [torch.linalg.eigh(each.double())[1].float() for each in self._covariances]
        self._steps += 1
        left, right = self._bases
        self._mean.lerp_(gradient, 1 - _MOMENTUM)
        self._square.lerp_((left.T @ gradient @ right) ** 2, max(1 - _MEMORY, 1 / self._steps))
        # Just after a refresh the squares belong to the old basis, and the ratio can be far too large.
        ratio = ((left.T @ self._mean @ right) / (self._square.sqrt() + 1e-10)).clamp_(-1, 1)
        move = left @ ratio @ right.T
        self._weight.sub_(move[:, :-1], alpha=rate)
        self._bias.sub_(move[:, -1], alpha=rate)
