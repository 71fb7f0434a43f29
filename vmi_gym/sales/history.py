"""Each site's demand in each cycle, as a sales file gives it."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.cycles import cycle_starts, described
from vmi_gym.sales.readers.cells import counted
from vmi_gym.support.files import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Sales:
    """Demand by cycle and site.

    Attributes:
        names: The sites, sorted by name.
        demand: Shape (cycles, sites), in whole units. It is masked before a site's history starts, and in
            the cycles that were dropped for a blank cell.
        dropped: For each site, the number of cycles that were dropped.
        start: The first day of the first cycle.
        every: The days in a cycle, or "month", "quarter" or "year".
        unit: How many of the file's units count as one.
        source: The file's name, and how many others there are.
        notes: What was assumed or left out.
        empty: Shaped like `demand`: whether the cycle ended with no stock. `None` unless the stock was read.
        dated: False if the file only numbers its periods. `start` and `end` are then made up.
        path: The file, as it was given, or the files.
        options: The arguments that `read_sales` was given, apart from the path.
    """

    names: tuple[str, ...]
    demand: np.ma.MaskedArray
    dropped: tuple[int, ...]
    start: datetime.date
    every: int | str
    unit: float
    source: str
    notes: tuple[str, ...]
    _: KW_ONLY
    empty: NDArray[np.bool_] | None = None
    dated: bool = True
    path: PathLike | Sequence[PathLike] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cycles(self) -> int:
        """The number of cycles."""
        return len(self.demand)

    @property
    def end(self) -> datetime.date:
        """The last day of the last cycle."""
        return datetime.date.fromordinal(
            cycle_starts(self.start.toordinal(), self.every, self.cycles)[-1] - 1
        )

    @property
    def histories(self) -> dict[str, list[int]]:
        """Each site's demand in its recorded cycles."""
        return {name: self.demand[:, site].compressed().tolist() for site, name in enumerate(self.names)}

    def to_dict(self) -> dict[str, Any]:
        """Return `customers`, with a row for each site, the dates `start` and `end`, and `notes`."""
        columns = {
            "name": self.names,
            "mean": self.demand.mean(axis=0).tolist(),
            "variance": self.demand.var(axis=0).tolist(),
            "most": self.demand.max(axis=0).tolist(),
            "cycles": self.demand.count(axis=0).tolist(),
            "dropped": self.dropped,
        }
        if self.empty is not None:
            columns["empty"] = self.empty.sum(axis=0).tolist()
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        start, end = (str(day) if self.dated else None for day in (self.start, self.end))
        return {"customers": rows, "start": start, "end": end, "notes": list(self.notes)}

    def __str__(self) -> str:
        span = f" from {self.start} to {self.end}" * self.dated
        cycles = f"{counted(self.cycles, 'cycle')} of {described(self.every)}"
        return f"{counted(len(self.names), 'site')}, {cycles}{span}"

    def __repr__(self) -> str:
        return f"Sales({self})"
