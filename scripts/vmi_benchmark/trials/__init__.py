"""The rules of a run: what a method is given, and how the policy that it returns is measured."""

from typing import Any, Protocol


class Trial(Protocol):
    """The rules for one run."""

    def task(self) -> Any:
        """The first argument of a method: a route or an environment."""

    def baseline(self, name: str) -> Any:
        """The baseline of this name. It is built from the true demand, whatever a method is given."""

    def measure(self, policy: Any) -> dict[str, Any]:
        """The fields of `Result` that say how good `policy` is."""
