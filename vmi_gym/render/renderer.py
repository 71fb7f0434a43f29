"""A state as text or as a picture: the truck, the stops and their levels."""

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

    def __init__(self, route: Route, mode: str | None) -> None:
        self._route = route
        self._mode = mode if mode is None else checks.choice("render_mode", mode, RENDER_MODES)
        self._scene: Scene | None = None

    def render(self, state: NDArray[np.int64]) -> str | NDArray[np.uint8] | None:
        if self._mode == "ansi":
            return as_text(self._route, state)
        if self._mode == "rgb_array":
            return self._pixels(state)
        if self._mode == "human":
            self._show(state)
        else:
            gym.logger.warn("render() needs a render_mode, as in gym.make(..., render_mode='ansi')")
        return None

    def _pixels(self, state: NDArray[np.int64]) -> NDArray[np.uint8]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from vmi_gym.render.scene import SIZE, Scene

        if self._scene is None:
            self._scene = Scene(FigureCanvasAgg(Figure(SIZE, dpi=80)).figure, self._route)
        self._scene.show(state, _heading(self._route, state))
        canvas: Any = self._scene.figure.canvas
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()

    def _show(self, state: NDArray[np.int64]) -> None:
        from matplotlib import pyplot

        from vmi_gym.render.scene import SIZE, Scene

        if self._scene is None:
            self._scene = Scene(pyplot.figure(figsize=SIZE), self._route)
        if self._scene.figure.canvas.required_interactive_framework is None:
            print(as_text(self._route, state))
        else:
            self._scene.show(state, _heading(self._route, state))
            pyplot.pause(1 / RENDER_FPS)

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
