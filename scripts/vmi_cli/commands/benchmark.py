import re
from pathlib import Path
from typing import Annotated

import typer

from vmi_cli.options import Cases, Json, Overwrite
from vmi_cli.routes import qualify_cases
from vmi_cli.terminal import note, report

_FAILED, _INTERRUPTED = 1, 130
# The library's errors start with the name of an argument, which is here an option.
_ARGUMENT = r"^(agent|algo|baseline|cases|route|scheduler|seeds|steps|workers) is"
_WHAT, _HOW = "What to compare", "How to run"


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ROUTE_OR_SUITE",
            help="A suite (standard, scarce, hidden, long, depot or unseen), or route files and built-in "
            "routes. Without any, the route `default`.",
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:FUNCTION",
            help="Your own method: a function from a route and a seed to a policy. In scarce, hidden and "
            "unseen it is given an environment in place of the route. May be repeated.",
            rich_help_panel=_WHAT,
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FOLDER", help="A saved or shipped agent. May be repeated.", rich_help_panel=_WHAT
        ),
    ] = None,
    algo: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Train this in place of the usual learners: ppo, value, dqn, a2c or plain-ppo. "
            "May be repeated.",
            rich_help_panel=_WHAT,
        ),
    ] = None,
    no_train: Annotated[
        bool, typer.Option("--no-train", help="Train none of the built-in learners.", rich_help_panel=_WHAT)
    ] = False,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only this baseline, not all. May be repeated.", rich_help_panel=_WHAT
        ),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only this route of the suite. For tuning, scarce takes any route. May be repeated.",
            rich_help_panel=_WHAT,
        ),
    ] = None,
    cases: Cases = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            help="How many seeds, from 0 on: by default 1, or the suite's own.", rich_help_panel=_WHAT
        ),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Each learner's steps, if not its default.", rich_help_panel=_WHAT)
    ] = None,
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact/--simulate",
            help="How to score. By default exactly, up to 200 million states.",
            rich_help_panel=_HOW,
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            help="Processes to run in: by default one for each core. 0 runs in this one, for a debugger.",
            rich_help_panel=_HOW,
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_HOW)
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Do every run again, even if it is stored.", rich_help_panel=_HOW)
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Where to keep runs and results: by default runs/benchmark-NAME."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare agents, heuristics and your own method with the optimum, on a route or a suite.

    Each run is stored as it ends, so the same command goes on where it was stopped. If a run fails, the rest
    are still done, and the exit code is 1.
    """
    from vmi_benchmark import run_benchmark
    from vmi_benchmark.run_files import slug
    from vmi_cli.benchmarking.pictures import PICTURES, draw_pictures
    from vmi_cli.benchmarking.tables import printed
    from vmi_cli.benchmarking.watching import watching
    from vmi_gym import InputError
    from vmi_gym.support.files import expanded
    from vmi_gym.support.outputs import require_replaceable

    if no_train and algo:
        raise InputError(f"--algo asks for {algo[0]}, but --no-train for no training: give one of the two")
    names = names or ["default"]
    out = expanded(out or Path("runs", "-".join(["benchmark", *map(slug, names[:4])])))
    for name in PICTURES:
        require_replaceable(out / f"{name}.png", "picture", overwrite)
    repeated = (out / "results.json").exists()
    if cases is not None:
        qualify_cases(cases)
    try:
        with watching(trains=not no_train) as progress:
            found = run_benchmark(
                names,
                methods={name: name for name in policy or []},
                train=algo or not no_train,
                baselines=baseline or None,
                agents=agent or [],
                seeds=seeds,
                steps=steps,
                routes=route or None,
                cases=cases,
                exact=exact,
                out=out,
                fresh=fresh,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
                note=note,
            )
    except InputError as error:
        raise type(error)(re.sub(_ARGUMENT, r"--\1 is", str(error))) from None
    except KeyboardInterrupt as stop:
        # The library's message counts the runs that are stored.
        if not stop.args:
            raise
        note(f"Stopped. {stop} Repeat the command{' without --fresh' * fresh} to do the rest.")
        raise typer.Exit(_INTERRUPTED) from None
    written = ", ".join(path.name for path in (*found.files, *draw_pictures(found, overwrite, repeated)))
    report(as_json, found.to_dict(), *printed(found), f"In {out}: {written}")
    if found.failed:
        raise typer.Exit(_FAILED)
