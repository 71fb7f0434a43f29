import math
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import Cases, Information, Json, Overwrite, RouteArgument, Seed
from vmi_cli.routes import open_route
from vmi_cli.terminal import note, percent, report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_agents import Agent
    from vmi_agents.learners.learner import Run
    from vmi_gym import Route

_SCORE_KEYS = ("gap", "cost", "exact", "method", "gap_is_upper_limit", "interval", "bound", "bound_method")
# The table shows no more of a curve than this. The picture and the JSON have all of it.
_MOST_ROWS = 20


def command(
    route: RouteArgument,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the agent and its learning curve go.")],
    algo: Annotated[
        str, typer.Option(help="ppo, value (model-based), dqn, a2c, or generalist for all routes.")
    ] = "ppo",
    steps: Annotated[
        int | None, typer.Option(help="Steps in the environment. By default, enough for the route.")
    ] = None,
    seed: Seed = 0,
    information: Information = "imperfect",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change a setting, as in width=128. May be repeated."
        ),
    ] = None,
    curve_points: Annotated[
        int | None,
        typer.Option(help="Exact scores for the curve. By default 10, and fewer where they would be slow."),
    ] = None,
    simulate: Annotated[
        bool,
        typer.Option(
            "--simulate",
            help="Score by simulation, without solving the route. By default there is then no curve.",
        ),
    ] = False,
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Train an agent on a route, save it, and score it against the optimum.

    On a route that is too large to solve there is no learning curve, and the gap is to a lower bound on the
    optimum. If TensorBoard is installed, logs go to FOLDER/tensorboard. An agent of another route or learner
    in FOLDER is replaced only with --overwrite.

    With --algo generalist, one network learns on drawn routes, and ROUTE is only where it is then scored.
    """
    from vmi_gym import InputError
    from vmi_gym.support.files import expanded
    from vmi_gym.support.outputs import require_replaceable

    loaded, own, out = open_route(route, cases), _parsed(settings or []), expanded(out)
    if algo == "generalist":
        given = {"--set": own, "--curve-points": curve_points, "--information": information != "imperfect"}
        for option in filter(given.get, given):
            raise InputError(f"{option} is given, but generalist does not take it: leave it out")
        path = out / "generalist.safetensors"
        require_replaceable(path, "network", overwrite)
        result, lines = _generalist(loaded, path, seed, steps, simulate, cases)
        report(as_json, result, *lines)
        return
    require_replaceable(out / "agent.json", "agent", overwrite)

    from vmi_agents.agent_folder import require_own_folder, reserved_room
    from vmi_agents.curve import Curve
    from vmi_agents.planning import plan
    from vmi_agents.route_source import route_source
    from vmi_agents.training import execute
    from vmi_baselines.problem import Problem
    from vmi_cli.scores import cost_lines, scored

    run, source = plan(loaded, algo, steps, seed, information, own), str(route_source(route))
    curve = Curve(run, 0 if simulate and curve_points is None else curve_points)
    require_own_folder(out, run, source, overwrite)
    if curve.points:
        require_replaceable(out / "curve.png", "picture", overwrite)
    had_agent, logs = (out / "agent.json").exists(), out / "tensorboard"

    no_curve = "--simulate" if curve_points is None else "--curve-points 0"
    quicker = "fewer --steps are quicker" + f", and {no_curve} leaves out the curve" * (curve.points > 0)
    with reserved_room(out, run, curve.points), waiting(quicker):
        try:
            agent = execute(run, curve, logs, source)
        except KeyboardInterrupt:
            earlier = f" The earlier agent in {out} is as it was." * had_agent
            logged = f" The logs so far are in {logs}." * logs.is_dir()
            raise KeyboardInterrupt(f"Training had not finished.{earlier}{logged}") from None
    _save(agent, run, out, overwrite)
    note(f"The agent is saved in {out}. Stopping now loses only its score.")
    title = f"{run.learner.label} on {route}"
    _renew_picture(agent, title, out / "curve.png", had_agent)

    found = scored(agent, Problem(loaded, information), exact=False if simulate else None)
    figures = found.to_dict()
    shown = agent.curve[::-1][:: max(math.ceil(len(agent.curve) / _MOST_ROWS), 1)][::-1]
    rows = [(f"{done:,}", percent(gap, 3)) for done, gap in shown]
    report(
        as_json,
        {key: figures[key] for key in _SCORE_KEYS} | agent.to_dict() | {"out": out},
        f"Trained {title}: {agent.steps:,} steps in {agent.seconds:.1f} s",
        *([table(["Steps", "Exact gap"], rows, 0)] if rows else []),
        *cost_lines(found, cases),
        f"Saved in {out}",
    )


def _generalist(
    route: "Route", path: Path, seed: int, steps: int | None, simulate: bool, cases: int | None
) -> tuple[dict[str, Any], list[str]]:
    """Train the generalist, save it at `path` and score it on `route`. Returns the JSON and the text."""
    from vmi_agents import train_generalist
    from vmi_baselines import baseline
    from vmi_baselines.problem import Problem
    from vmi_cli.scores import cost_lines, scored

    # A route that it cannot take is refused before the training.
    baseline("generalist", route)
    began = time.perf_counter()
    with waiting("fewer --steps are quicker"):
        network = train_generalist(seed, steps)
    seconds = time.perf_counter() - began
    network.save(path)
    note(f"The network is saved in {path}. Stopping now loses only its score.")
    found = scored(network.for_route(route), Problem(route), exact=False if simulate else None)
    in_full = found.to_dict()
    figures = {key: in_full[key] for key in (*_SCORE_KEYS, "notes")}
    made = {"algo": "generalist", "seed": seed, "steps": network.steps, "seconds": seconds, "out": path}
    trained = f"Trained generalist (model-based) on drawn routes: {network.steps:,} steps in {seconds:.1f} s"
    return figures | made, [trained, *cost_lines(found, cases), *found.notes, f"Saved in {path}"]


def _parsed(assignments: list[str]) -> dict[str, Any]:
    from vmi_gym import InputError
    from vmi_gym.support import checks

    settings: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set is {checks.shown(assignment)}: write NAME=VALUE, as in width=128")
        if name in settings:
            raise InputError(f"--set gives {checks.shown(name)} twice: give it once")
        try:
            settings[name] = int(value) if value.isdecimal() else float(value)
        except ValueError:
            settings[name] = value
    return settings


def _save(agent: "Agent", run: "Run", out: Path, overwrite: bool) -> None:
    """Save in `out`. If that has filled up or been taken in the meantime, keep the agent somewhere else."""
    import tempfile
    import uuid

    from vmi_agents.agent_folder import require_own_folder
    from vmi_gym import InputError

    try:
        require_own_folder(out, run, str(agent.route_source), overwrite)
        agent.save(out)
    except (OSError, InputError):
        for place in (Path.cwd, tempfile.gettempdir, Path.home):
            with suppress(OSError, RuntimeError):
                agent.save(spare := Path(place(), f"agent-{uuid.uuid4().hex[:8]}"))
                note(f"The agent could not be saved in {out}, and is in {spare} instead.")
                break
        raise


def _renew_picture(agent: "Agent", title: str, path: Path, had_agent: bool) -> None:
    from vmi_gym.support.outputs import remove_own

    try:
        # A picture left by the agent that was here before would pass for this one's.
        if had_agent:
            remove_own(path, "picture")
        if agent.curve:
            _draw_curve(agent, title, path)
    except OSError as error:
        note(f"Warning: {path} cannot be written ({error.strerror}). The curve is in the agent's file.")


def _draw_curve(agent: "Agent", title: str, path: Path) -> None:
    from vmi_cli.plots import figure

    with figure(path) as drawn:
        axes = drawn.subplots()
        steps, gaps = zip(*agent.curve, strict=True)
        axes.plot(steps, gaps, marker="o", clip_on=False)
        # Logarithmic down to 0.01%, so that a gap of exactly 0 has a place too.
        axes.set_yscale("symlog", linthresh=1e-4, linscale=0.3, subs=range(2, 10))
        axes.set(xlabel="Steps", ylabel="Exact gap", title=f"{title}, seed {agent.seed}")
        axes.set(xlim=(0, None), ylim=(0, 2 * max(*gaps, 1e-3)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        axes.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
        axes.grid(axis="y", alpha=0.3)
