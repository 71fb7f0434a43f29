"""The experiments behind the paper's Figures 2 to 15, and its closing remark on pickups.

The paper gives neither the storage nor most of its grids. Ours are the constants below.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policies.registry import baseline
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver import optimum
from vmi_gym import Route
from vmi_gym.support import checks

STORAGE = 6
_MOST_STORAGE = 12
_CUSTOMERS = 4
_MEAN = 2
# Holding and shortage cost for each ratio of the two.
_COSTS = {0.25: (1, 4), 1: (1, 1), 4: (4, 1)}


@dataclass(frozen=True)
class Axis:
    """Something that a study varies. `name` heads a column of data, and `label` an axis."""

    name: str
    label: str
    prefix: str
    values: tuple[Any, ...]

    def at(self, place: int | np.integer[Any]) -> str:
        """One value in words, as in "γ = 0.5"."""
        value = self.values[place]
        return self.prefix + (value if isinstance(value, str) else f"{value:g}")


STOPS = Axis("stop", "Stop", "stop ", tuple(range(_CUSTOMERS)))
RATIOS = Axis("capacity_ratio", "Capacity ratio γ (truck ÷ mean demand)", "γ = ", (0.5, 0.75, 1, 1.25))
PENALTIES = Axis("penalty", "Penalty p", "p = ", (0, 1, 2, 3, 4))
COST_RATIOS = Axis("holding_over_shortage", "Cost ratio μ = h / b", "μ = ", tuple(_COSTS))
_SLOPES = Axis("slope", "Slope", "slope ", (0.5, 1, 2))
# Every whole truck from half the mean demand of five customers to twice it.
_FINE_RATIOS = replace(RATIOS, values=tuple(truck / 10 for truck in range(5, 21)))
_HEURISTICS = Axis("policy", "Policy", "", ("heuristic-1", "heuristic-2"))
_SINGLE_CYCLE = replace(_HEURISTICS, values=("single-cycle",))

_MEASURES = {
    "fill_rate": "Fill rate",
    "saving": "Cost saved",
    "gap": "Gap to the optimum",
    "narrowing": "Fall in (best − worst fill rate)",
}


@dataclass(frozen=True)
class Study:
    """One chart: `at(line, point)` is the `measure`, a fraction. Its values are computed on first use."""

    figure: str
    title: str
    setting: str
    lines: Axis
    x: Axis
    measure: str
    at: Callable[[Any, Any], float] = field(repr=False)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """A row for each of `lines`, and a column for each point of `x`."""
        return np.array([[self.at(line, point) for point in self.x.values] for line in self.lines.values])

    @property
    def label(self) -> str:
        return _MEASURES[self.measure]

    def only(self, *lines: Any, x: Sequence[Any] = ()) -> "Study":
        """The part on some lines, or at some points."""
        return replace(
            self,
            lines=replace(self.lines, values=lines or self.lines.values),
            x=replace(self.x, values=tuple(x) or self.x.values),
        )

    def rows(self) -> list[tuple[Any, Any, float]]:
        """(line, point, value) for each value."""
        return [
            (line, point, value)
            for line, values in zip(self.lines.values, self.values.tolist(), strict=True)
            for point, value in zip(self.x.values, values, strict=True)
        ]


def _like(
    ratio: float, penalty: float, cost_ratio: float, storage: int, customers: int = _CUSTOMERS
) -> Route:
    holding, shortage = _COSTS[cost_ratio]
    return Route.uniform(
        customers, round(ratio * customers * _MEAN), storage, _MEAN, holding, shortage, penalty
    )


def identical_routes(storage: int = STORAGE) -> dict[str, Route]:
    """Every route of four identical customers on the studies' grids, by its setting."""
    return {
        f"γ = {ratio}, p = {penalty}, μ = {cost_ratio}": _like(ratio, penalty, cost_ratio, storage)
        for ratio in RATIOS.values
        for penalty in PENALTIES.values
        for cost_ratio in COST_RATIOS.values
    }


def _rising(route: Route, cost: str, slope: float) -> Route:
    changes: list[dict[str, Any]] = [{cost: 1 + slope * stop} for stop in range(route.stops)]
    return replace(
        route, customers=[replace(c, **new) for c, new in zip(route.customers, changes, strict=True)]
    )


@lru_cache(maxsize=256)
def _best(route: Route, information: str = "imperfect") -> float:
    return optimum(Problem(route, information)).cost


@lru_cache(maxsize=256)
def _fill_rates(route: Route) -> NDArray[np.float64]:
    return optimum(Problem(route)).fill_rates


def _saving(route: Route, information: str = "imperfect", pickups: bool = False) -> float:
    return 1 - _best(replace(route, pickups=pickups), information) / _best(route)


@lru_cache(maxsize=256)
def _gap(policy: str, route: Route) -> float:
    return score(baseline(policy, route), route).cost / _best(route) - 1


def _narrowing(route: Route) -> float:
    return np.ptp(_fill_rates(route)) - np.ptp(_fill_rates(replace(route, pickups=True)))


def paper_studies(storage: int = STORAGE) -> dict[str, Study]:
    """The studies, by the number of their figure. Figure 15 has storage 4, whatever `storage` is."""
    like = partial(_like, storage=checks.whole("storage", storage, _MOST_STORAGE, least=1))

    def rising(figure: str, cost: str, other: str) -> Study:
        return Study(
            figure,
            f"Fill rate under a rising {cost} cost",
            f"γ = 0.75, p = 1, {other} = 1, {cost} cost 1 + slope × stop",
            _SLOPES,
            STOPS,
            "fill_rate",
            lambda slope, stop: _fill_rates(_rising(like(0.75, 1, 1), cost, slope))[stop],
        )

    def penalised(figure: str, cost_ratio: float) -> Study:
        return Study(
            figure,
            f"Fill rate against the penalty at μ = {cost_ratio}",
            "γ = 0.75, h = {}, b = {}".format(*_COSTS[cost_ratio]),
            STOPS,
            PENALTIES,
            "fill_rate",
            lambda stop, penalty: _fill_rates(like(0.75, penalty, cost_ratio))[stop],
        )

    def by_penalty(figure: str, title: str, measure: str, of: Callable[[Route], float]) -> Study:
        def at(penalty: float, ratio: float) -> float:
            return of(like(ratio, penalty, 0.25))

        return Study(figure, f"{title}, by penalty", "h = 1, b = 4", PENALTIES, RATIOS, measure, at)

    def by_costs(figure: str, title: str, measure: str, of: Callable[[Route], float], penalty: int) -> Study:
        def at(cost_ratio: float, ratio: float) -> float:
            return of(like(ratio, penalty, cost_ratio))

        return Study(figure, f"{title}, by cost ratio", f"p = {penalty}", COST_RATIOS, RATIOS, measure, at)

    updated = "Updated information (DAUI)", "saving", partial(_saving, information="updated")
    complete = "Complete information (SACI)", "saving", partial(_saving, information="complete")
    base_stock = "Base stock (IBS)", "gap", partial(_gap, "base-stock")
    studies = [
        Study(
            "2",
            "Fill rate along the route",
            "p = 4, h = 1, b = 4",
            RATIOS,
            STOPS,
            "fill_rate",
            lambda ratio, stop: _fill_rates(like(ratio, 4, 0.25))[stop],
        ),
        rising("3", "shortage", other="h"),
        rising("4", "holding", other="b"),
        penalised("5", 0.25),
        penalised("6", 1),
        penalised("7", 4),
        by_penalty("8", *updated),
        by_costs("9", *updated, penalty=4),
        by_penalty("10", *complete),
        by_costs("11", *complete, penalty=1),
        Study(
            "12",
            "Planning one cycle at a time (SCDA)",
            "γ = 0.75, h = 1, b = 1",
            _SINGLE_CYCLE,
            PENALTIES,
            "gap",
            lambda policy, penalty: _gap(policy, like(0.75, penalty, 1)),
        ),
        by_costs("13", *base_stock, penalty=1),
        by_penalty("14", *base_stock),
        Study(
            "15",
            "The two decomposition heuristics",
            "5 customers, storage 4, p = 1, h = 1, b = 1",
            _HEURISTICS,
            _FINE_RATIOS,
            "gap",
            lambda policy, ratio: _gap(policy, _like(ratio, 1, 1, storage=4, customers=5)),
        ),
        by_penalty("pickups-cost", "What pickups save", "saving", partial(_saving, pickups=True)),
        by_penalty("pickups-fairness", "How far pickups even out fill rates", "narrowing", _narrowing),
    ]
    return {study.figure: study for study in studies}
