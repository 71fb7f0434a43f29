"""What checking one of the paper's propositions on a route finds."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.support.exports import plain


@dataclass(frozen=True)
class Decision:
    """A state, and every drop that is best there."""

    stop: int
    load: int
    levels: tuple[int, ...]
    cycles_left: int | None
    best_drops: tuple[int, ...]

    def __str__(self) -> str:
        left = "" if self.cycles_left is None else f", cycles left {self.cycles_left}"
        return (
            f"at stop {self.stop}, load {self.load}, levels {','.join(map(str, self.levels))}{left} "
            f"the best drop is {' or '.join(map(str, self.best_drops))}"
        )


@dataclass(frozen=True)
class Counterexample:
    """Two states that break a claim. Drops that obey it raise their two action values by `margin` or more."""

    first: Decision
    second: Decision
    margin: float

    def __str__(self) -> str:
        return f"{self.first}, but {self.second} (obeying costs {self.margin:.2g})"


@dataclass(frozen=True, repr=False)
class Finding:
    """How one claim fares on one route.

    Attributes:
        name: The claim's name in the paper.
        statement: What it says.
        states: The number of states that were checked.
        broken: The number of those that break it.
        visits: The share of the optimal policy's decisions that are made in such states, in the long run.
            `None` under the other objectives.
        counterexample: Of the pairs that are nearest each other, the one with the widest margin. Loads that
            the truck can have at the stop come first.
        pairs: Shape (count, 2, observation). For each way that a state breaks the claim, the state that it
            was compared with, and then the state itself.
    """

    name: str
    statement: str
    states: int
    broken: int
    visits: float | None
    counterexample: Counterexample | None
    pairs: NDArray[np.int64] = field(repr=False, compare=False)

    @property
    def holds(self) -> bool:
        """Whether no state breaks the claim."""
        return self.broken == 0

    @property
    def share(self) -> float:
        """The share of the states that break it."""
        return self.broken / self.states

    def to_dict(self) -> dict[str, Any]:
        """Return the finding as plain values, keyed as a claim of `vmi-gym check --json` is."""
        keys = "name", "statement", "holds", "broken", "share", "visits"
        example = self.counterexample and plain(asdict(self.counterexample))
        return {key: getattr(self, key) for key in keys} | {"counterexample": example}

    def __repr__(self) -> str:
        verdict = "holds in all" if self.holds else f"fails in {self.broken:,} of"
        return f"Finding({self.name} {verdict} {self.states:,} states)"

    def __str__(self) -> str:
        if self.holds:
            return f"{self.name} holds in all {self.states:,} states"
        return f"{self.name} fails in {self.broken:,} of {self.states:,} states: {self.counterexample}"
