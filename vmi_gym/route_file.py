"""Route files: TOML with a `format` number, and the built-in routes that ship as such files."""

import dataclasses
import os
import re
import string
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from vmi_gym.demand import Demand, Empirical, NegativeBinomial, Poisson
from vmi_gym.depot import Depot
from vmi_gym.recent import Recent
from vmi_gym.route import Customer, Route
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, read_text, write_text

# Format 2 adds the depot and recent demand. A route is saved in the lowest format that holds it, so that
# older releases open it.
FORMAT = 2

_BUILT_IN = Path(__file__).with_name("routes")
# Each form of demand: its class, and the attribute that each key of the file stands for.
_DEMAND_FORMS: tuple[tuple[Any, dict[str, str]], ...] = (
    (Poisson, {"poisson": "mean"}),
    (NegativeBinomial, {"mean": "mean", "variance": "variance"}),
    (Empirical, {"pmf": "pmf"}),
    (Empirical, {"history": "history"}),
    (Recent, {"method": "method", "half_life": "half_life", "history": "history"}),
    (Recent, {"method": "method", "history": "history"}),
)
_DEMAND_HELP = (
    "write { poisson = 2 }, { mean = 2, variance = 5 }, { pmf = [...] }, { history = [...] } or "
    '{ method = "smoothed", half_life = 4, history = [...] }'
)


def built_in_routes() -> list[str]:
    """Return the names that `Route.load` knows."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read_route(source: PathLike) -> Route:
    """Return the built-in route that `source` names, or else the route in that file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"route is {checks.shown(source)}: give a Route, a built-in name or a path")
    names = built_in_routes()
    path = _BUILT_IN / f"{source}.toml" if source in names else expanded(source)
    if not os.path.lexists(path):
        raise InputError(
            f"route is {os.fspath(source)!r}, which is neither a file nor a built-in route. "
            + checks.suggestion(os.fspath(source), names)
        )
    with located(source):
        return route_from_text(read_text(path, limits.ROUTE_FILE_BYTES))


def write_route(route: Route, path: PathLike) -> None:
    write_text(path, route_to_text(route))


def route_from_text(text: str) -> Route:
    # Parsing the largest file takes seconds, so too many customers are refused before it.
    if (count := text.count("\n[[customers]]")) > limits.CUSTOMERS:
        raise InputError(f"there are {count:,} customers, over the limit: give {limits.CUSTOMERS:,} or fewer")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{_advice(text, str(error))}. It is not valid TOML: {str(error)[-200:]}") from None
    except (ValueError, RecursionError):
        raise InputError("a number is too long or brackets nest too deeply: this is no route file") from None
    if not table:
        raise InputError("the file is empty: a route needs format, truck, penalty and [[customers]]")
    return route_from_dict(table)


def _advice(text: str, complaint: str) -> str:
    """The likely cause of the TOML parser's complaint, in the terms of a route file."""
    place = re.search(r"\(at line (\d+), column \d+\)$", complaint)
    if place is None:
        return "the file stops early: check that it was saved whole, and that brackets and quotes are closed"
    line = text.split("\n")[int(place[1]) - 1]
    # The parser points at the start of a value, and the character at fault may come later.
    unquoted = re.sub(r""""[^"]*"|'[^']*'|#.*""", "", line)
    if odd := next((character for character in unquoted if not character.isascii()), None):
        name = unicodedata.name(odd, "unnamed character").lower()
        fix = f"retype the {name} (U+{ord(odd):04X}) as a plain character"
        fix += ", or put the text in quotes" * odd.isalpha()
    elif line.lstrip().startswith("```"):
        fix = "remove the Markdown fences"
    elif complaint.startswith("Cannot"):
        fix = "give each key once, and start each customer with [[customers]], in double brackets"
    else:
        fix = "write `key = value`, with text in quotes, numbers with a decimal point, and true or false"
    return f"line {place[1]} is {checks.shown(line.strip(string.whitespace))}: {fix}"


def route_from_dict(table: Any) -> Route:
    """The route of a parsed route file, or of `route_to_dict`."""
    if isinstance(table, Mapping) and "format" in table:
        # A newer format may have keys that this one lacks, so it is reported first.
        checks.format_version(table["format"], FORMAT)
    optional = "format", "pickups", "accounting", "depot"
    fields = dict(checks.keys(table, ("truck", "penalty", "customers"), optional))
    version = checks.format_version(fields.pop("format", None), FORMAT)
    if "depot" in fields:
        fields["depot"] = _depot(fields["depot"])
    if isinstance(fields["customers"], Mapping):
        raise InputError("customers is one table: start each customer with [[customers]], in double brackets")
    listed = checks.items("customers", fields["customers"], limits.CUSTOMERS)
    route = Route(**fields | {"customers": [_customer(stop, entry) for stop, entry in enumerate(listed)]})
    if version < least_format(route):
        lacked = "[depot]" if route.depot else "method of demand"
        raise InputError(f"format is {version}, which has no {lacked}: write `format = 2`")
    return route


def least_format(route: Route) -> int:
    """Return the lowest format that holds `route`."""
    return 2 if route.depot or any(isinstance(each.demand, Recent) for each in route.customers) else 1


def _depot(table: Any) -> Depot:
    with located("depot"):
        if isinstance(table, list):
            raise InputError("a route has one depot: write [depot], in single brackets")
        _require_no_route_key(table, "[depot]")
        optional = "lead_time", "max_order", "order_cost", "initial"
        return Depot(**checks.keys(table, ("storage", "holding"), optional))


def _require_no_route_key(table: Any, heading: str) -> None:
    """In TOML, a key belongs to the last heading above it."""
    for key in ("truck", "penalty", "pickups", "accounting"):
        if isinstance(table, Mapping) and key in table:
            raise InputError(f"{key} belongs to the route: move it above {heading}")


def _customer(stop: int, table: Any) -> Customer:
    name = table.get("name") if isinstance(table, Mapping) else None
    with located(f"customer at stop {stop}" + (f" ({checks.shown(name)})" if name else "")):
        _require_no_route_key(table, "the first [[customers]]")
        required, optional = ("storage", "demand", "holding", "shortage"), ("initial", "terminal", "travel")
        fields = dict(checks.keys(table, required, ("name", *optional)))
        return Customer(**fields | {"demand": _demand(fields["demand"])})


def _demand(table: Any) -> Demand:
    if isinstance(table, Mapping):
        with located("demand"):
            checks.keys(table, (), {key: None for _, form in _DEMAND_FORMS for key in form})
        for kind, form in _DEMAND_FORMS:
            if table.keys() == form.keys():
                with located(f"demand ({', '.join(form)})"):
                    return kind(**{form[key]: value for key, value in table.items()})
    raise InputError(f"demand is {checks.shown(table)}: {_DEMAND_HELP}")


def route_to_dict(route: Route) -> dict[str, Any]:
    """A route as plain values, keyed as in a route file. Other stored formats embed it."""
    customers = []
    for customer in route.customers:
        fields = _set_fields(customer)
        name = {"name": fields.pop("name")} if "name" in fields else {}
        customers.append(name | fields | {"demand": demand_to_dict(customer.demand)})
    depot = {} if route.depot is None else {"depot": dataclasses.asdict(route.depot)}
    return {"format": least_format(route)} | _set_fields(route) | {"customers": customers} | depot


def _set_fields(record: Any) -> dict[str, Any]:
    values = ((field, getattr(record, field.name)) for field in dataclasses.fields(record))
    return {field.name: value for field, value in values if value != field.default}


def demand_to_dict(demand: Demand) -> dict[str, Any]:
    """Return `demand` as the table that stands for it in a route file."""
    for kind, form in _DEMAND_FORMS:
        if type(demand) is kind:
            table = {key: getattr(demand, attribute) for key, attribute in form.items()}
            if None not in table.values():
                return {key: list(v) if isinstance(v, tuple) else v for key, v in table.items()}
    raise InputError(
        f"demand is a {type(demand).__name__}, which a route file cannot hold: "
        "use Empirical(pmf=demand.probabilities())"
    )


def route_to_text(route: Route, heading: str = "", notes: Sequence[str] = ()) -> str:
    """Return the file of `route`, with `heading` as a comment on top, and `notes` above the demands."""
    table = route_to_dict(route)
    customers, depot = table.pop("customers"), table.pop("depot", None)
    lines = [*_comment(heading), *_assignments(table)]
    if depot:
        lines += ["", "[depot]", *_assignments(depot)]
    for stop, customer in enumerate(customers):
        # A history is long, so it comes last, with its note above it.
        demand = {"demand": customer.pop("demand")}
        lines += ["", "[[customers]]", *_assignments(customer)]
        lines += [*_comment(notes[stop] if notes else ""), *_assignments(demand)]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return [f"# {''.join(filter(str.isprintable, line))}".rstrip() for line in text.splitlines()]


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {inline(value)}" for key, value in table.items()]


def inline(value: Any) -> str:
    """Return `value` as TOML, on one line."""
    # tomlkit would give each demand its own section, and is slow over a long history.
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list):
        return str(value)
    return tomlkit.item(value).as_string()
