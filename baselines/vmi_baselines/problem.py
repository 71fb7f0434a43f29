"""A route together with what the truck knows and what it minimises."""

import math
from dataclasses import dataclass

from vmi_gym.information import check_information
from vmi_gym.route import Route
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError


@dataclass(frozen=True)
class Problem:
    """What is to be solved. With neither `cycles` nor `discount`, that is the long-run cost per cycle.

    Attributes:
        route: The route.
        information: "imperfect", "updated" or "complete".
        cycles: The length of a finite horizon.
        discount: The weight of each decision's cost, relative to the one before it.
    """

    route: Route
    information: str = "imperfect"
    cycles: int | None = None
    discount: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "route", Route.load(self.route))
        check_information(self.route, self.information)
        if self.cycles is not None and self.discount is not None:
            raise InputError(
                f"cycles is {self.cycles} and discount is {self.discount}, but a finite horizon is not "
                "discounted and a discounted one has no end: give one of the two"
            )
        if self.cycles is not None:
            object.__setattr__(self, "cycles", checks.whole("cycles", self.cycles, limits.CYCLES, least=1))
        if self.discount is not None:
            object.__setattr__(self, "discount", checks.number("discount", self.discount))
            if not 0 < self.discount < 1:
                raise InputError(
                    f"discount is {self.discount:.15g}: give a number above 0 and below 1, "
                    "or leave it out for the long-run cost per cycle"
                )

    @property
    def average(self) -> bool:
        """Whether the objective is the long-run cost per cycle."""
        return self.cycles is None and self.discount is None

    @property
    def decisions(self) -> int:
        """The decisions in a cycle: one drop for each customer, and the order if there is a depot."""
        return self.route.layout.decisions

    def turn(self, stop: int) -> int:
        """Return how many of a cycle's decisions come before the one at `stop`. The order is the first."""
        return stop if self.route.depot is None else (stop + 1) % self.decisions

    @property
    def restart_chance(self) -> float:
        """1 − discount^decisions. Discounting is the same as starting again with this chance each cycle."""
        return -math.expm1(self.decisions * math.log(self.discount or 1.0))

    @property
    def objective(self) -> str:
        """What the cost is, in words."""
        if self.cycles is not None:
            return f"total cost over {self.cycles:,} cycle{'s' * (self.cycles != 1)}"
        return "cost per cycle" if self.average else f"total cost, discounted by {self.discount:.15g} a stop"

    def __str__(self) -> str:
        return f"{self.route}; {self.information} information"
