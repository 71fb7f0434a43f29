"""The names of the solver's methods. Each comes down to a number of evaluation sweeps."""

import math

from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

_MODIFIED = "modified-policy-iteration"
# The most sweeps under each policy before it is improved.
_EVALUATIONS = {"value-iteration": 0, "policy-iteration": math.inf, _MODIFIED: 5}
METHODS = tuple(_EVALUATIONS)


def check_method(method: str | None, evaluation_sweeps: int = 0) -> float:
    """Return the most evaluation sweeps after each improvement that these arguments of `solve` ask for."""
    sweeps = checks.whole("evaluation_sweeps", evaluation_sweeps, most=10_000)
    if method is None:
        return sweeps
    if checks.choice("method", method, METHODS) != _MODIFIED and sweeps:
        raise InputError(
            f"evaluation_sweeps is {sweeps}, but method is {method!r}, which takes no such number: "
            f"leave it out, or use {_MODIFIED!r}"
        )
    return sweeps or _EVALUATIONS[method]
