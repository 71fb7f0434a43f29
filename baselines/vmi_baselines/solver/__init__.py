"""The exact optimum: `solve`, the `Solution` and its file, and the export to explicit matrices."""

from vmi_baselines.solver.cache import affordable_optimum, is_solved, optimum
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.planning import require_solvable, solve_seconds
from vmi_baselines.solver.solution import Solution

__all__ = [
    "Solution",
    "affordable_optimum",
    "is_solved",
    "optimum",
    "require_solvable",
    "solve",
    "solve_seconds",
]
