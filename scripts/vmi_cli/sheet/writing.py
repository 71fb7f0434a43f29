"""A sheet as one HTML page for paper and phone, or as a CSV table for a spreadsheet."""

import datetime
import json
import uuid
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.analysis.day_plan import DayPlan
from vmi_cli.sheet.stops import Stop
from vmi_gym import InputError
from vmi_gym.support.exports import write_csv
from vmi_gym.support.files import write_text

Integers = NDArray[np.int64]

COLUMNS = ("Stop", "Product", "Load", "Found", "Dropped", "Left")
PAGE_MARK = "vmi-gym sheet"
# The most ranges that a stop's table has on paper.
MOST_RANGES = 16
_SPREADSHEET_COLUMNS = 16_384


def steps(fill_to: Integers) -> list[tuple[int, int]]:
    """Return each load plus level at which `fill_to` changes, and the level to fill to from there on."""
    return [(int(start), int(fill_to[start])) for start in np.flatnonzero(np.diff(fill_to, prepend=-1))]


def paper_steps(fill_to: Integers) -> list[tuple[int, int]]:
    """Return the `steps` of `fill_to`, rounded to evenly spaced levels if they are too many for paper."""
    if len(exact := steps(fill_to)) <= MOST_RANGES:
        return exact
    levels = np.rint(np.linspace(0, fill_to[-1], MOST_RANGES)).astype(np.int64)
    # A level is taken from where it is the nearest, but never before the load and the shelf can reach it.
    starts = np.maximum(np.searchsorted(fill_to, (levels[:-1] + levels[1:]) / 2, "right"), levels[1:])
    return [(0, 0), *zip(starts.tolist(), levels[1:].tolist(), strict=True)]


def write_table(path: Path, plans: Mapping[str, DayPlan], stops: Sequence[Stop]) -> None:
    """Write at `path` a row for each of the `stops` and products, with the whole of its table in `plans`."""
    width = 1 + max(steps(each)[-1][0] for plan in plans.values() for each in plan.fill_to)
    if width + len(COLUMNS) > _SPREADSHEET_COLUMNS:
        raise InputError(
            f"the table needs {width:,} columns, which is more than a spreadsheet has: count in a "
            "coarser unit with --cases, or write a page"
        )
    headings = [f"Fill to at {total}{' or more' * (total == width - 1)}" for total in range(width)]
    rows = []
    for stop in stops:
        for product, place in stop.places.items():
            load = plans[product].load if place == 0 else ""
            fill_to = plans[product].fill_to[place].take(range(width), mode="clip")
            rows.append([stop.name, product, load, "", "", "", *fill_to.tolist()])
    # Without a byte-order mark, Excel garbles names that are not ASCII.
    write_csv(path, [f"\ufeff{COLUMNS[0]}", *COLUMNS[1:], *headings], rows)


def write_page(
    path: Path, plans: Mapping[str, DayPlan], stops: Sequence[Stop], remarks: Sequence[str]
) -> None:
    """Write at `path` the page of the products' `plans` at these `stops`, with `remarks` under its title."""
    html, style, script = (
        Path(__file__).with_name(f"page.{ending}").read_text("utf-8") for ending in ("html", "css", "js")
    )
    today = str(datetime.date.today())
    data = {
        # The phone keeps its entries under this, so no other sheet shows them, even one with the same tables.
        "id": uuid.uuid4().hex,
        "date": today,
        "products": [
            {"name": name, "truck": plan.route.truck, "load": plan.load} for name, plan in plans.items()
        ],
        "stops": [
            {"name": stop.name, "shelves": [_shelf(plans[each], stop.places.get(each)) for each in plans]}
            for stop in stops
        ],
    }
    rounded = any(len(steps(each)) > MOST_RANGES for plan in plans.values() for each in plan.fill_to)
    page = Template(html).substitute(
        title=escape(f"Run sheet {today}: {', '.join(plans)}"),
        remarks="".join(f"<p>{escape(remark)}</p>" for remark in remarks),
        rounded=" Long tables are rounded, so a phone may give a slightly different drop." * rounded,
        headings="".join(
            f"<th>{escape(name)}<span>Load about {plan.load} of {plan.route.truck}</span></th>"
            for name, plan in plans.items()
        ),
        rows="\n".join(_row(stop, plans) for stop in stops),
        # No name can end the script's element once it has no "<".
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        style=style,
        script=script,
    )
    write_text(path, page)


def _shelf(plan: DayPlan, place: int | None) -> dict[str, object] | None:
    if place is None:
        return None
    customer = plan.route.customers[place]
    return {
        "storage": customer.storage,
        "steps": steps(plan.fill_to[place]),
        # The next sheet allows for one cycle's demand, and a skipped shelf will have met two.
        "ifSkipped": max(round(plan.levels[place] - customer.demand.mean), 0),
    }


def _row(stop: Stop, plans: Mapping[str, DayPlan]) -> str:
    cells = [
        _cell(plan.fill_to[stop.places[each]]) if each in stop.places else "" for each, plan in plans.items()
    ]
    return f"<tr><th>{escape(stop.name)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _cell(fill_to: Integers) -> str:
    starts, levels = zip(*paper_steps(fill_to), strict=True)
    ranges = [
        f"{start}+" if after is None else f"{start}–{after - 1}" if after > start + 1 else str(start)
        for start, after in zip(starts, [*starts[1:], None], strict=True)
    ]
    pairs = zip(["Load + found", *ranges], ["Fill to", *levels], strict=True)
    table = "".join(f"<span>{total}<b>{level}</b></span>" for total, level in pairs)
    blanks = "".join(f"<span>{heading}</span>" for heading in COLUMNS[2:])
    return f'<div class="ranges">{table}<div class="blanks">{blanks}</div></div>'
