"""A limit on a computation's work, and reports of how far it has come.

Work is counted in estimated seconds of two cores and is never timed, so a busy or a slow machine makes the
same choices and gives the same results.
"""

import math
from collections.abc import Callable
from typing import Any

from vmi_gym.support.errors import TooLargeError

Progress = Callable[[int, int], Any]
Announce = Callable[[str, float], Any]

# An estimate is rough, so work that has begun may take this many times its limit, or what was announced.
OVERRUN = 2


def rough(number: float) -> str:
    """An estimate, to two digits."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e15 else f"{rounded:g}"


class Budget:
    """The work of scoring one policy exactly.

    Args:
        seconds: The most work that may be started, or `None` for no limit.
        progress: Told the thousandths of a second that are done, and those expected in all.
        announce: Told what is about to be done and its seconds, and again if that proves far too few.
    """

    def __init__(
        self, seconds: float | None = None, progress: Progress | None = None, announce: Announce | None = None
    ) -> None:
        self.limit = math.inf if seconds is None else seconds
        self._progress, self._announce = progress, announce
        self._doing, self._begun, self._spent, self._expected = "", 0.0, 0.0, math.inf

    def expect(self, doing: str, seconds: float) -> None:
        """Say what comes next, and how long it takes."""
        self._doing, self._begun, self._expected = doing, self._spent, seconds
        if self._announce:
            self._announce(doing, seconds)

    def spend(self, seconds: float) -> None:
        """Count work that is done. Raises `TooLargeError` once it is far past the limit."""
        self._spent += seconds
        if self._expected == math.inf:
            return
        taken = self._spent - self._begun
        if taken > OVERRUN * self.limit:
            raise self.refusal(self._doing, 2 * taken)
        if taken > OVERRUN * self._expected:
            self._expected = 2 * taken
            if self._announce:
                self._announce(f"{self._doing} takes more work than was foreseen. The rest", taken)
        if self._progress:
            total = self._begun + max(self._expected, 1.05 * taken)
            self._progress(int(1000 * self._spent), int(1000 * total) + 1)

    def finish(self) -> None:
        if self._progress:
            self._progress(int(1000 * self._spent) + 1, int(1000 * self._spent) + 1)

    def refusal(self, doing: str, seconds: float) -> TooLargeError:
        return TooLargeError(
            f"{doing.lower()} would take about {rough(seconds)} seconds, and {self.limit:g} are allowed: "
            "simulate the policy"
        )
