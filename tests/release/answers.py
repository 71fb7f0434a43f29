"""Command lines that between them reach every JSON key, and the shape of an answer."""

from pathlib import Path

_FIT = (
    "--every 7 --where Product=Water --truck 6 --storage 3 --holding 0.05 --shortage 1 --penalty 0.1 --unit 3"
)
_BENCHMARK = "--workers 0 --baseline base-stock --seeds 2 --out out"

# Where there are two commands, the first makes what the second reads.
LINES = [
    "advise mixed --stop 0 --load 4 --levels 1,1,1",
    "advise mixed --stop 0 --load 4 --levels 1,1,1 --look-ahead",
    f"benchmark mixed {_BENCHMARK} --no-train --policy pinned_methods:learn --policy pinned_methods:fail",
    f"benchmark mixed {_BENCHMARK} --algo value --steps 200 --seeds 1",
    f"benchmark mixed tight {_BENCHMARK} --no-train --policy pinned_methods:learn",
    f"benchmark mixed {_BENCHMARK} --no-train --policy pinned_methods:learn --simulate --seeds 1",
    "benchmark food-bank --workers 0 --no-train --baseline optimal --out out",
    "benchmark scarce --route default --workers 0 --no-train --baseline base-stock --out out",
    "bound mixed",
    "bound default --cases 2",
    "check tight",
    "diagnose mixed --policy fill-up",
    "fair mixed --min-fill 0.72 --curve --points 2 --orders --rotate",
    f"fit sample {_FIT} --out route.toml",
    f"fit sample {_FIT} --out route.toml; replay route.toml --policy fill-up",
    f"fit sample {_FIT} --out route.toml; fit --update route.toml --demand recent",
    f"fit sample {_FIT} --out route.toml; replay route.toml --policy fill-up --refit",
    "paper --out out --storage 2",
    "policy mixed",
    "policy mixed --levels 1",
    "score mixed --policy fill-up",
    "score mixed --policy fill-up --simulate --runs 4 --length 20",
    "sheet mixed --out sheet.html --levels 1,?,1",
    "solve mixed",
    "solve mixed --cycles 2",
    "sweep mixed --vary truck=3,4 --policy fill-up --simulate",
    "train mixed --out agent --steps 200 --curve-points 1",
    "train mixed --out agent --algo value --steps 200 --curve-points 1",
]

_METHODS = """
def learn(route, seed):
    def policy(obs):
        return 0 * obs[:, 0] + seed
    policy.curve = [(10, 0.9), (20, 0.5)]
    return policy

def fail(route, seed):
    raise RuntimeError("diverged")
"""


def _leaves(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _leaves(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from _leaves(each, f"{path}[]")
    kinds = {bool: "flag", int: "number", float: "number", str: "text", dict: "object", list: "list"}
    yield path, kinds.get(type(value))


def shape(answer):
    """Each key, as in `.rows[].cost`, with the kind of its value, or None if that was always null."""
    found = {}
    for path, kind in _leaves(answer, ""):
        found[path] = found.get(path) or kind
    return dict(sorted(found.items()))


def answer_text(line, run):
    """Run `line` in the current folder. `run(*words)` gives what a command prints."""
    Path("pinned_methods.py").write_text(_METHODS)
    return [run(*command.split(), "--json") for command in line.split(";")][-1]
