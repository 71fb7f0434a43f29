"""Writing new demands into the text of a route file. tomlkit keeps its comments and its spacing."""

import re
import uuid
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from vmi_gym.route import Route
from vmi_gym.route_file import demand_to_dict, inline, least_format, route_from_text
from vmi_gym.support.errors import InputError


class _Histories:
    """Stands one number in for each long list while tomlkit works, as it takes 50 µs over each entry."""

    def __init__(self) -> None:
        self._lists: list[str] = []
        self._mark = f"0x{uuid.uuid4().hex[:8]}"

    def hidden(self, text: str) -> str:
        def stand_in(found: re.Match[str]) -> str:
            self._lists.append(found[0])
            return f"[{self._mark}{len(self._lists) - 1:06}]"

        return re.sub(r"\[[0-9][0-9, ]{20,}\]", stand_in, text)

    def restored(self, text: str) -> str:
        return re.sub(rf"\[{self._mark}([0-9]+)\]", lambda found: self._lists[int(found[1])], text)


def rewritten(text: str, old: Route, new: Route, heading: Sequence[str], notes: Sequence[str]) -> str:
    """Change the demands in a route file, and nothing else.

    Args:
        text: The file.
        old: The route that it holds.
        new: That route with other demands.
        heading: Lines to add to the comment on top.
        notes: A comment to put above each customer's demand.

    Returns:
        The new text, which has been read back and found to hold `new`.
    """
    histories = _Histories()
    try:
        document: Any = tomlkit.parse(histories.hidden(text))
        if least_format(new) > document["format"]:
            document["format"] = least_format(new)
        for table, was, now, note in zip(
            document["customers"], old.customers, new.customers, notes, strict=True
        ):
            kept = (
                [] if was.demand == now.demand else _set_demand(table, demand_to_dict(now.demand), histories)
            )
            _comment_on_demand(table, [*kept, f"# {note}"])
        text = histories.restored(tomlkit.dumps(document))
        top = re.match(r"(?:#.*\n)*", text)
        place = top.end() if top else 0
        text = text[:place] + "".join(f"# {line}\n" for line in heading) + text[place:]
        intact = route_from_text(text) == new
    except (TOMLKitError, InputError):
        intact = False
    if not intact:
        raise InputError(
            "the file could not be rewritten without changing more than its demand: write each customer's "
            "demand on one line, as `demand = { poisson = 2 }`"
        )
    return text


def _set_demand(
    customer: MutableMapping[str, Any], demand: Mapping[str, Any], histories: _Histories
) -> list[str]:
    """Write `demand` in the form of the old one, and return the comments that stood inside that."""
    old = customer["demand"]
    if isinstance(old, InlineTable):
        customer["demand"] = tomlkit.value(histories.hidden(inline(demand)))
        return re.findall("#.*", old.as_string())
    spelt = [getattr(value, "as_string", str)() for value in old.values()]
    stale = [key for key in old if key not in demand]
    spelt += [old[key].trivia.comment for key in stale]
    for key, value in demand.items():
        old[key] = tomlkit.value(histories.hidden(inline(value)))
    for key in stale:
        del customer["demand"][key]
    return re.findall("#.*", "\n".join(spelt))


def _comment_on_demand(customer: Any, comments: Sequence[str]) -> None:
    """tomlkit has no way to put a line above a key, but it writes a key's indent as it is."""
    if isinstance(customer, Table):
        demand = customer["demand"]
        item = demand if isinstance(demand, InlineTable) else demand[next(iter(demand))]
        indent = item.trivia.indent
        item.trivia.indent = "".join(f"{indent}{comment}\n" for comment in comments) + indent
