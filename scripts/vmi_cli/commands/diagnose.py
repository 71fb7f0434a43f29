from pathlib import Path
from typing import Annotated

import typer

from vmi_cli.options import Cases, Information, Json, Overwrite, PolicyOption, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, percent, report, table
from vmi_cli.waiting import waiting


def command(
    route: RouteArgument,
    policy: PolicyOption,
    mistakes: Annotated[int, typer.Option(help="How many of the costliest mistakes to list.")] = 10,
    information: Information = "imperfect",
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write regret.png and heat-maps.png.")
    ] = Path("runs/diagnosis"),
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find where a policy loses to the optimum: its costliest mistakes, in words and in pictures."""
    from vmi_baselines.analysis.cells import stop_names
    from vmi_baselines.analysis.diagnosis import diagnose, require_diagnosable
    from vmi_baselines.analysis.drop_tables import drop_tables
    from vmi_baselines.problem import Problem
    from vmi_baselines.solver import optimum
    from vmi_cli.heat_maps import draw_heat_maps
    from vmi_cli.policies import named_policy
    from vmi_cli.regret_map import draw_regret_map
    from vmi_gym.support.outputs import require_replaceable

    problem = Problem(open_route(route, cases), information)
    regret_map, heat_maps = out / "regret.png", out / "heat-maps.png"
    require_diagnosable(problem)
    for picture in regret_map, heat_maps:
        require_replaceable(picture, "picture", overwrite)
    chosen = named_policy(policy, problem)
    with waiting("a coarser unit with --cases is quicker"):
        found = diagnose(chosen, problem.route, information=information, mistakes=mistakes)
        draw_regret_map(regret_map, policy, found)
        # Both are read in the states that the policy meets, so a difference is one of drops alone.
        compared = {policy: chosen, "optimal": optimum(problem).policy}
        draw_heat_maps(
            heat_maps,
            {
                name: drop_tables(each, problem.route, weights=found.occupancy, information=information)
                for name, each in compared.items()
            },
        )

    def share(regret: float) -> str:
        return percent(regret / found.excess if found.excess else None, 1)

    by_stop = zip(stop_names(problem.route), found.by_stop, strict=True)
    what, where = ("Drops and orders", "Stop") if problem.route.depot else ("Drops", "Customer")
    details = [
        f"{what} too large cause {share(found.too_many)} of the excess, "
        f"and too small {share(found.too_few)}.",
        table([where, "Excess", "Share"], ((name, f"{lost:.4f}", share(lost)) for name, lost in by_stop)),
        table(
            ["Costliest mistakes", "Cycles", "Excess", "Share"],
            (
                (each, percent(each.frequency), f"{each.regret:.4f}", share(each.regret))
                for each in found.mistakes
            ),
        ),
    ]
    report(
        as_json,
        found.to_dict() | {"regret_map": regret_map, "heat_maps": heat_maps},
        f"{policy} on {route}: {problem}",
        Answer(f"Excess {found.excess:.6f} a cycle; optimum {found.optimum:.6f}; gap {percent(found.gap)}"),
        f"It makes a best drop at {percent(found.best_share, 1)} of its visits.",
        *(details if found.excess else []),
        f"Wrote {regret_map} and {heat_maps}.",
    )
