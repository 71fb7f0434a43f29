"""Draws docs/pictures/base-stock-and-optimal.gif: two policies on the route `default`, on the same demand.

python scripts/animation.py
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from vmi_baselines import baseline, score
from vmi_gym import Route
from vmi_gym.env import VMIAllocEnv
from vmi_gym.render.style import CARGO, OTHER, ROOM

OUT = Path(__file__).parents[1] / "docs" / "pictures" / "base-stock-and-optimal.gif"
ROUTE, CYCLES = Route.load("default"), 10
COLOURS = {"base-stock": "#D55E00", "optimal": "#0072B2"}
LAYOUT, STOPS = ROUTE.layout, np.arange(ROUTE.stops)


def drive(name: str) -> list[tuple[Any, int, float]]:
    """Each observation, the drop and the cost so far. The seed alone decides the demand."""
    policy, env = baseline(name, ROUTE), VMIAllocEnv(ROUTE)
    obs, _ = env.reset(seed=0)
    steps, cost = [], 0.0
    for _ in range(CYCLES * ROUTE.stops):
        drop = int(policy(obs))
        following, reward, *_ = env.step(drop)
        steps.append((obs, drop, cost := cost - reward))
        obs = following
    return steps


def draw_stop(axes: Any, obs: Any, drop: int) -> None:
    stop, levels, load = int(LAYOUT.stop(obs)), LAYOUT.levels(obs), int(LAYOUT.load(obs))
    axes.bar(STOPS, ROUTE.storages, 0.6, color=ROOM, label="Free storage")
    axes.bar(STOPS, levels, 0.6, color=OTHER, label="Stock, as last seen")
    axes.bar(stop, drop, 0.6, levels[stop], color=CARGO, label="Dropped now")
    axes.text(stop, levels[stop] + drop + 0.1, f"+{drop}", ha="center", va="bottom")
    # The truck: its body with the load that is left, its cab and its wheels.
    axes.bar([stop - 0.1, stop + 0.42], [1.2, 0.8], [0.8, 0.2], 7.3, color="dimgrey")
    axes.plot([stop - 0.3, stop + 0.35], [7.2, 7.2], "ko", markersize=7)
    axes.text(stop - 0.1, 7.9, f"{load - drop} left", ha="center", va="center", color="white")
    axes.set(xlim=(-0.6, ROUTE.stops - 0.4), ylim=(0, 8.7), yticks=[0, 2, 4, 6], ylabel="Units")
    axes.set_xticks(STOPS, ROUTE.names)
    axes.spines["left"].set_bounds(0, 6)


runs = {name: drive(name) for name in COLOURS}
long_run = {name: score(name, ROUTE).cost for name in COLOURS}
figure = Figure((8, 4.8), dpi=100)
canvas = FigureCanvasAgg(figure)
panels = figure.subplot_mosaic([[*COLOURS], ["cost", "cost"]], height_ratios=(3, 2))
figure.subplots_adjust(left=0.08, right=0.98, bottom=0.1, top=0.86, hspace=0.25)
frames = []
for now in range(CYCLES * ROUTE.stops):
    for axes in panels.values():
        axes.clear()
        axes.spines[["top", "right"]].set_visible(False)
    for name, steps in runs.items():
        draw_stop(panels[name], *steps[now][:2])
        panels[name].set_title(f"{name}: {long_run[name]:.2f} a cycle in the long run", color=COLOURS[name])
        costs = [0, *(cost for *_, cost in steps[: now + 1])]
        label = f"{name}: {costs[-1]:.0f}"
        panels["cost"].plot(np.arange(now + 2) / ROUTE.stops, costs, color=COLOURS[name], label=label)
    most = 1.05 * max(steps[-1][-1] for steps in runs.values())
    panels["cost"].set(xlim=(0, CYCLES), ylim=(0, most), xlabel="Cycles", ylabel="Expected cost so far")
    panels["cost"].legend(loc="upper left", frameon=False)
    if not figure.legends:
        figure.legend(
            *panels["optimal"].get_legend_handles_labels(), loc="upper center", ncols=3, frameon=False
        )
    canvas.draw()
    frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))

# With one palette for all frames, each stores only what has changed.
palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)
first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
first.save(OUT, save_all=True, append_images=rest, duration=[500] * len(rest) + [3000], loop=0)
