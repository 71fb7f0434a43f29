"""A state as text or as a picture: the truck, the stops and their levels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from vmi_gym.route import Route
from vmi_gym.support import checks

if TYPE_CHECKING:
    from vmi_gym.render.scene import Scene

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4

_BAR = 20


class Renderer:
    """Renders states in one mode. Matplotlib is loaded only when a picture is first asked for."""

    def __init__(self, mode: str | None) -> None:
        self._mode = mode if mode is None else checks.choice("render_mode", mode, RENDER_MODES)
        self._scene: Scene | None = None
        self._drawn: Any = None

    def render(self, route: Route, state: NDArray[np.int64]) -> str | NDArray[np.uint8] | None:
        if self._mode == "ansi":
            return as_text(route, state)
        if self._mode == "rgb_array":
            return self._pixels(route, state)
        if self._mode == "human":
            self._show(route, state)
        else:
            gym.logger.warn("render() needs a render_mode, as in gym.make(..., render_mode='ansi')")
        return None

    def _pixels(self, route: Route, state: NDArray[np.int64]) -> NDArray[np.uint8]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        scene = self._scene_of(route, lambda size: FigureCanvasAgg(Figure(size, dpi=80)).figure)
        scene.show(state, _heading(route, state))
        canvas: Any = scene.figure.canvas
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()

    def _show(self, route: Route, state: NDArray[np.int64]) -> None:
        from matplotlib import pyplot

        scene = self._scene_of(route, lambda size: pyplot.figure(figsize=size))
        if scene.figure.canvas.required_interactive_framework is None:
            print(as_text(route, state))
        else:
            scene.show(state, _heading(route, state))
            pyplot.pause(1 / RENDER_FPS)

    def _scene_of(self, route: Route, new_figure: Callable[[Any], Any]) -> "Scene":
        """The last scene, unless this route looks different."""
        from vmi_gym.render.scene import SIZE, Scene

        drawn = route.truck, route.storages, route.names, route.depot
        if self._scene is None or drawn != self._drawn:
            figure = new_figure(SIZE) if self._scene is None else self._scene.figure
            figure.clear()
            self._scene, self._drawn = Scene(figure, route), drawn
        return self._scene

    def close(self) -> None:
        if self._scene is not None and self._mode == "human":
            from matplotlib import pyplot

            pyplot.close(self._scene.figure)
        self._scene = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scene": None}


def _heading(route: Route, state: NDArray[np.int64]) -> str:
    layout = route.layout
    left = "" if layout.cycles_left(state) is None else f", cycles left: {layout.cycles_left(state)}"
    place = "the depot" if layout.at_depot(state) else f"stop {layout.stop(state)}"
    return f"Truck at {place} with {layout.load(state)} of {route.truck}{left}"


def as_text(route: Route, state: NDArray[np.int64]) -> str:
    layout = route.layout
    shelves = list(zip(route.names, route.storages, layout.levels(state).tolist(), strict=True))
    if route.depot is not None:
        due = (f", {units} due in {k + 1}" for k, units in enumerate(layout.on_order(state)) if units)
        shelves.append(("depot" + "".join(due), route.depot.storage, int(layout.depot_stock(state))))
    largest = max(storage for _, storage, _ in shelves)
    scale = min(1.0, _BAR / max(largest, 1))
    digits, widest = len(str(largest)), round(largest * scale)
    lines = [_heading(route, state)]
    for stop in layout.stop_order:
        name, storage, level = shelves[stop]
        bar = "[" + ("#" * round(level * scale)).ljust(round(storage * scale), ".") + "]"
        truck = "truck >" if stop == layout.stop(state) else ""
        lines.append(f"{truck:7} {bar:{widest + 2}} {level:{digits}}/{storage:<{digits}} {name}")
    return "\n".join(lines) + "\n"
