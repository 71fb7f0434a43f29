from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.exports import require_writable
from vmi_cli.options import Information, Json, RouteArgument, Seed
from vmi_cli.terminal import percent, progress_bar, report, table

if TYPE_CHECKING:
    from vmi_agents import Agent
    from vmi_baselines.scoring.score import Score


def command(
    route: RouteArgument,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the agent and its learning curve go.")],
    algo: Annotated[str, typer.Option(help="ppo, value (model-based), dqn or a2c.")] = "ppo",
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
        typer.Option(help="Exact scores for the curve. By default 10, and fewer on a large route."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Train an agent on a route, save it, and score it against the optimum.

    On a route that is too large to solve there is no learning curve. The agent is then simulated, and its gap
    is to a lower bound on the optimum. If TensorBoard is installed, logs go to FOLDER/tensorboard.
    """
    from vmi_gym import Route
    from vmi_gym.files import expanded

    loaded, own, out = Route.load(route), _parsed(settings or []), expanded(out)
    require_writable(out / "agent.json")

    from vmi_agents import ALGORITHMS, train
    from vmi_agents.settings import settings_for
    from vmi_baselines.scoring.methods import score
    from vmi_gym import checks

    # Checked here, so that a name such as `seed` is refused as a setting and not taken for an argument.
    settings_for(loaded, checks.choice("algo", algo, ALGORITHMS), own)
    with progress_bar(f"Training {algo}") as update:
        agent = train(
            loaded,
            algo,
            steps,
            seed,
            lambda done, total: update(done, total, f"{done:,} of {total:,} steps"),
            information=information,
            curve_points=curve_points,
            log_dir=out / "tensorboard",
            **own,
        )
    agent.save(out)
    _draw_curve(agent, route, out / "curve.png")
    with progress_bar("Scoring") as update:
        found = score(agent, loaded, information=information, progress=update)
        result = {key: getattr(found, key) for key in ("gap", "cost", "exact", "interval", "bound")}
    for key in ("steps", "seconds", "algo", "model_based", "seed", "settings", "curve"):
        result[key] = getattr(agent, key)
    curve = table(["Steps", "Exact gap"], ((f"{done:,}", percent(gap, 3)) for done, gap in agent.curve), 0)
    report(
        as_json,
        result | {"out": out},
        f"Trained {_label(agent)} on {route}: {agent.steps:,} steps in {agent.seconds:.1f} s",
        *([curve] if agent.curve else []),
        _verdict(found),
        f"Saved in {out}",
    )


def _parsed(assignments: list[str]) -> dict[str, Any]:
    from vmi_gym import InputError, checks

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


def _label(agent: "Agent") -> str:
    return agent.algo + " (model-based)" * agent.model_based


def _verdict(found: "Score") -> str:
    if found.interval is None:
        return f"Exact cost per cycle {found.cost:.6f}; gap {percent(found.gap, 3)}"
    low, high = found.interval
    return (
        f"Simulated cost per cycle {found.cost:.4f} (95% interval {low:.4f} to {high:.4f}); "
        f"gap to the lower bound {percent(found.gap)}, an upper limit on the true gap"
    )


def _draw_curve(agent: "Agent", route: str, path: Path) -> None:
    if not agent.curve:
        # A picture left by the agent that was here before would pass for this one's.
        path.unlink(missing_ok=True)
        return
    from vmi_cli.plots import figure

    with figure(path) as drawn:
        axes = drawn.subplots()
        steps, gaps = zip(*agent.curve, strict=True)
        axes.plot(steps, gaps, marker="o", clip_on=False)
        # Logarithmic down to 0.01%, so that a gap of exactly 0 has a place too.
        axes.set_yscale("symlog", linthresh=1e-4, linscale=0.3, subs=range(2, 10))
        axes.set(xlabel="Steps", ylabel="Exact gap", title=f"{_label(agent)} on {route}, seed {agent.seed}")
        axes.set(xlim=(0, None), ylim=(0, 2 * max(*gaps, 1e-3)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
        axes.yaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
        axes.grid(axis="y", alpha=0.3)
