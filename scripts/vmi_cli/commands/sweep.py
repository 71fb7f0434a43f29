from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import Cases, Information, Json, Overwrite, RouteArgument, Seed
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, percent, report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_baselines import Sweep

_OWN_COLUMNS = "parameter", "value", "cost"


def command(
    route: RouteArgument,
    vary: Annotated[
        str,
        typer.Option(
            metavar="NAME=X,X,...",
            help="What to vary and its values, as in truck=6,8,10 or truck=6..12. NAME is truck or penalty; "
            "storage, holding or shortage, which set every customer's, and with `_factor` added multiply it; "
            "or the depot's `lead_time`, `max_order`, `order_cost`, `depot_storage` or `depot_holding`.",
        ),
    ],
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A baseline for every value. By default, the optimum where that is quick, else look-ahead.",
        ),
    ] = None,
    information: Information = "imperfect",
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact/--simulate", help="Insist on one of the two. By default, exact where that is quick."
        ),
    ] = None,
    seed: Seed = 0,
    cases: Cases = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write sweep.csv and sweep.png.")
    ] = Path("runs/sweep"),
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show how the cost and the fill rates change with the truck, the storage, a cost or the lead time."""
    from vmi_baselines import sweep
    from vmi_baselines.analysis.what_if import MOST_VALUES
    from vmi_cli.number_lists import numbers
    from vmi_cli.sweep_plot import draw_sweep
    from vmi_gym import InputError
    from vmi_gym.support import checks
    from vmi_gym.support.outputs import require_replaceable

    loaded = open_route(route, cases)
    name, equals, listed = vary.partition("=")
    if not equals:
        raise InputError(f"--vary is {checks.shown(vary)}: give a name and its values, as in truck=6,8,10")
    picture, data = out / "sweep.png", out / "sweep.csv"
    require_replaceable(picture, "picture", overwrite)
    require_replaceable(data, "csv", overwrite, having=_OWN_COLUMNS)
    values = numbers("--vary", listed, MOST_VALUES)
    finished: list[Sweep] = []
    options: dict[str, Any] = {"policy": policy, "information": information, "exact": exact, "seed": seed}
    try:
        with waiting("fewer values, or a coarser unit with --cases, are quicker"):
            found, stopped = sweep(loaded, name, values, so_far=finished.append, **options), False
    except KeyboardInterrupt:
        if not finished:
            raise
        found, stopped = finished[-1], True
    _write_rows(data, found)
    draw_sweep(picture, found)

    rows = found.rows
    cheapest = min(rows, key=lambda row: row["cost"])
    notes = []
    if not all(row["exact"] for row in rows):
        notes.append("A ± is half of a 95% interval. Simulated values meet the same demand.")
    if policy is None and "look-ahead" in found.policies:
        notes.append("The optimum may be lower than look-ahead's cost.")
    report(
        as_json,
        found.to_dict() | {"csv": data, "plot": picture, "stopped": stopped},
        f"{route}: {loaded}; {information} information",
        table(
            [found.parameter, "Policy", "Cost a cycle", "Change", "Fill rate", "Lowest fill rate"],
            map(_printed, rows),
            text_columns=2,
        ),
        *([" ".join(notes)] if notes else []),
        *found.notes,
        Answer(f"Of these, {found.parameter} = {cheapest['value']} has the lowest cost."),
        f"Wrote {picture} and {data}.",
    )
    if stopped:
        raise KeyboardInterrupt(f"{len(rows)} of {len(values)} values were finished.")


def _printed(row: dict[str, Any]) -> list[Any]:
    def spread(interval: list[float] | None) -> str:
        return "" if interval is None else f" ± {(interval[1] - interval[0]) / 2:.4f}"

    change = "" if row["change"] is None else f"{row['change']:+.4f}{spread(row['change_interval'])}"
    rates = percent(row["fill_rate"], 1), percent(min(row["fill_rates"]), 1)
    return [row["value"], row["policy"], f"{row['cost']:.4f}{spread(row['interval'])}", change, *rates]


def _write_rows(path: Path, found: "Sweep") -> None:
    from vmi_gym.support.exports import write_csv

    names, flat = found.scores[0].problem.route.names, []
    for row in found.rows:
        for key, column in ("interval", "cost"), ("change_interval", "change"):
            row[f"{column}_low"], row[f"{column}_high"] = row.pop(key) or (None, None)
        rates = row.pop("fill_rates")
        flat.append([found.parameter, *row.values(), *rates])
    write_csv(path, ["parameter", *row, *(f"fill_rate: {name}" for name in names)], flat)
