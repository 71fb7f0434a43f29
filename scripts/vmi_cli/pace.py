"""The time that work has left, from its measured pace. It is only shown, and never steers a result."""

from time import monotonic

# A pace is not trusted before it has been watched for this long, and a shorter wait is not worth a line.
_SHORTEST = 2.0
# A forecast is corrected once it proves wrong by this factor.
_WRONG = 2


class Pace:
    """Follows the progress of one piece of work after another.

    Args:
        quiet: The least seconds before the first forecast that is `news`, and between two of them.
    """

    def __init__(self, quiet: float) -> None:
        self._quiet, self._said_at = quiet, monotonic()
        self.restart()

    def restart(self) -> None:
        """Forget the pace, because other work begins."""
        self._first: tuple[float, float] | None = None
        self._said = 0.0

    def seconds_left(self, done: float, total: float) -> float | None:
        """Note the progress, and return the time left if the pace is known."""
        # What comes before the first report, such as compiling, is no part of the pace.
        since, done_then = self._first = self._first or (monotonic(), done)
        watched = monotonic() - since
        return (
            (total - done) * watched / (done - done_then)
            if done > done_then and watched >= _SHORTEST
            else None
        )

    def news(self, left: float) -> bool:
        """Whether to say that so many seconds are `left`: after a silence, if the last forecast is off."""
        waited = monotonic() - self._said_at
        if (
            waited < self._quiet
            or left < _SHORTEST
            or self._said / _WRONG <= waited + left <= self._said * _WRONG
        ):
            return False
        self._said_at, self._said = monotonic(), left
        return True
