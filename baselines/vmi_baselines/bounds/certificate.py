"""The pooled problem, and the certificate that turns it into a lower bound.

The pooled problem keeps the real truck, and forgets where the unseen stock is. Its state before stop i is the
load c, the sum A of the levels last left from stop i on, and the sum B of those left so far in this cycle.

1. The truck draws the level z that this customer was left with: any that A allows. It is paid ψ_i(z).
2. Demand leaves x of z. The truck brings that to a level y, as it really could, and pays G_i(y) + ψ_i(y).
3. The next state is (c − y + x, A − z, B + y). After the last stop it pays the penalty, and B becomes A.

A real policy can be played here by drawing the true levels, and then its level prices ψ cancel in the long
run. So whatever ψ is, and whatever the values V(A) at the start of a cycle are, no real policy costs less
than the least entry of TV − V, where T carries values back over one cycle. A truck that sees the levels
ahead cannot be played here, so the bound holds for imperfect information only.

The check below is plain NumPy in double precision, and shares no kernel with the search.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.bounds.price import require_full_truck
from vmi_gym.costs import level_costs
from vmi_gym.route import Customer, Route, RouteLike
from vmi_gym.support import checks, files
from vmi_gym.support.errors import InputError, located

Floats = NDArray[np.float64]

FORMAT = 1
_FILE_BYTES = 16 * 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Numbers from which one sweep proves a lower bound. Poor ones give a weak bound, never a false one.

    Attributes:
        level_prices: For each customer, a multiplier for each level from 0 to its storage.
        values: A value for each total of the levels, from 0 to the total storage.

    Example:
        >>> prices = [[0, -1, -2, -3, -4, -5, -6]] * 4
        >>> Certificate(prices, [0] * 25).check("default") < 12.0283  # The optimum.
        True
    """

    level_prices: Sequence[Floats]
    values: Floats

    def __post_init__(self) -> None:
        rows = checks.items("level_prices", self.level_prices, _FILE_BYTES)
        prices = tuple(_finite(f"level_prices[{stop}]", row) for stop, row in enumerate(rows))
        object.__setattr__(self, "level_prices", prices)
        object.__setattr__(self, "values", _finite("values", self.values))

    def check(self, route: RouteLike) -> float:
        """Work out the bound that this certificate proves.

        Args:
            route: A route without a depot, whose storages fit the level prices.

        Returns:
            A cost per cycle that no policy beats under imperfect information, rounding errors allowed for.
        """
        route = Route.load(route)
        require_full_truck(route, "the pooled bound")
        storages, room = tuple(len(prices) - 1 for prices in self.level_prices), sum(route.storages)
        if (storages, len(self.values)) != (route.storages, room + 1):
            raise InputError(
                f"the certificate is for the storages {checks.shown(storages)} with {len(self.values):,} "
                f"values, but the route needs {checks.shown(route.storages)} with {room + 1:,}: "
                "check it on its own route"
            )
        loads = np.arange(route.truck - useful_truck(route), route.truck + 1)
        values = (self.values[:, None] + route.penalty * loads)[:, None]
        largest = np.abs(values).max()
        stops = zip(route.customers, level_costs(route), self.level_prices, strict=True)
        for customer, costs, prices in reversed(list(stops)):
            values = _step_back(values, costs.total, prices, leftover_pmf(customer), route.pickups)
            largest += costs.total.max() + 2 * np.abs(prices).max()
        # A stop adds each level's term and a few more, and no partial sum is above `largest`.
        rounding = np.finfo(float).eps * (room + 4 * route.stops) * largest
        return float((values[0, :, -1] - self.values).min() - rounding)

    def to_dict(self) -> dict[str, Any]:
        """Return the level prices and the values as plain lists."""
        return {"level_prices": [row.tolist() for row in self.level_prices], "values": self.values.tolist()}

    def save(self, path: files.PathLike, route: RouteLike) -> None:
        """Write the certificate as JSON. An existing file is replaced whole, or not at all.

        Args:
            path: Where to write it.
            route: The route that it was found for. The file holds a digest of its numbers.
        """
        content = {"format": FORMAT, "route_digest": route_digest(Route.load(route)), **self.to_dict()}
        files.write_text(path, json.dumps(content) + "\n")

    @classmethod
    def load(cls, path: files.PathLike, route: RouteLike) -> "Certificate":
        """Read a saved certificate.

        Args:
            path: A file that `save` wrote.
            route: The route that it was saved for. Any other is refused.

        Returns:
            The certificate. The file holds no bound: `check` works that out.
        """
        route = Route.load(route)
        with located(path):
            digest, certificate = read_certificate(path)
            if digest != route_digest(route):
                raise InputError("it was saved for another route: find this one's with pooled_bound")
        return certificate

    def __repr__(self) -> str:
        return f"Certificate({len(self.level_prices)} customers, {len(self.values)} values)"


def read_certificate(path: files.PathLike) -> tuple[str, Certificate]:
    """The digest of a certificate's route, and the certificate."""
    text = files.read_text(path, _FILE_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON ({error}): give a file that Certificate.save wrote") from None
    if isinstance(content, dict):
        checks.format_version(content.get("format"), FORMAT)
    checks.keys(content, ("format", "route_digest", "level_prices", "values"))
    return content["route_digest"], Certificate(content["level_prices"], content["values"])


def route_digest(route: Route) -> str:
    """A digest of the numbers that the long-run cost depends on, so not of names or initial levels."""
    by_leg = route.accounting == "period"
    customers = [
        (each.storage, each.holding, each.shortage, each.travel * by_leg, _demand_fields(each.demand))
        for each in route.customers
    ]
    return hashlib.sha256(
        json.dumps([route.truck, route.penalty, route.pickups, customers]).encode()
    ).hexdigest()


def useful_truck(route: Route) -> int:
    """The most that the customers can take in a cycle. Any more load only pays the penalty."""
    return min(route.truck, sum(route.storages))


def leftover_pmf(customer: Customer) -> Floats:
    """The chance that a cycle's demand leaves x of the level z, at [z, x]."""
    at_least = customer.demand.at_least(customer.storage + 1)
    sold = np.subtract.outer(*[np.arange(customer.storage + 1)] * 2)
    probabilities = np.tril(-np.diff(at_least)[np.abs(sold)])
    probabilities[:, 0] = at_least[:-1]
    return probabilities


def _step_back(later: Floats, costs: Floats, prices: Floats, leftovers: Floats, pickups: bool) -> Floats:
    """The values before a stop from those after it. Both are indexed by B, A and the load."""
    storage, (_, totals, loads) = len(prices) - 1, later.shape
    values = np.full((len(later) - storage, totals + storage, loads), np.inf)
    for behind, row in enumerate(values):
        # By level: first the cost of leaving it as it is, then the least cost after seeing it.
        least = later[behind : behind + storage + 1] + (costs + prices)[:, None, None]
        for level in reversed(range(storage)):
            np.minimum(least[level, :, 1:], least[level + 1, :, :-1], out=least[level, :, 1:])
        for level in range(storage * pickups):
            np.minimum(least[level + 1, :, :-1], least[level, :, 1:], out=least[level + 1, :, :-1])
        for drawn, cost in enumerate(np.tensordot(leftovers, least, 1) - prices[:, None, None]):
            np.minimum(row[drawn : drawn + totals], cost, out=row[drawn : drawn + totals])
    return values


def _demand_fields(demand: Any) -> list[Any]:
    """The numbers that define a demand as they were given, since computed ones can differ by platform."""
    listed = getattr(demand, "history", None) or getattr(demand, "pmf", None)
    return [type(demand).__name__, listed or (demand.mean, demand.variance)]


def _finite(field: str, numbers: ArrayLike) -> Floats:
    listed = checks.items(field, numbers, _FILE_BYTES)
    array = np.array([checks.number(f"an entry of {field}", each, 1e100, -1e100) for each in listed])
    array.flags.writeable = False
    return array
