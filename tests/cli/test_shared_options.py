"""What the manual says that all commands share holds for each of them, also for one that is added later."""

from pathlib import Path

import pytest
import typer.main

from vmi_cli.main import app
from vmi_gym import Route

COMMANDS = typer.main.get_command(app).commands
# A command line that writes, and a file that it writes.
WRITERS = [
    ("benchmark mixed --no-train --out out", "out/results.csv"),
    ("benchmark mixed --no-train --out out", "out/results.json"),
    ("benchmark mixed --no-train --out out", "out/gaps.png"),
    ("diagnose mixed --policy fill-up --out out", "out/heat-maps.png"),
    ("fair mixed --plot floor.png", "floor.png"),
    ("fit sample --every 7 --truck 9 --storage 9 --holding 1 --shortage 1 --penalty 1 --out mine", "mine"),
    ("paper --out out", "out/index.html"),
    ("paper --out out", "out/figure-15.csv"),
    ("policy mixed --out out", "out/drops.csv"),
    ("sheet mixed --out sheet.html", "sheet.html"),
    ("solve mixed --out mine", "mine"),
    ("sweep mixed --vary truck=3,4 --out out", "out/sweep.csv"),
    ("train mixed --out out", "out/agent.json"),
    ("train mixed --out out", "out/curve.png"),
]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_the_shared_options(name):
    parameters = COMMANDS[name].params
    options = {option for each in parameters for option in each.opts}
    assert "--json" in options or name == "play"
    if any(each.param_type_name == "argument" and "ROUTE" in each.metavar for each in parameters):
        assert "--cases" in options
    if options & {"--out", "--plot"}:
        assert "--overwrite" in options
        assert name in [line.split()[0] for line, _ in WRITERS]


@pytest.mark.parametrize(
    "name", [name for name in COMMANDS if any(p.required for p in COMMANDS[name].params)]
)
def test_what_is_required_and_left_out_is_named(cli, name):
    arguments = [
        each for each in COMMANDS[name].params if each.required and each.param_type_name == "argument"
    ]
    options = [each.opts[0] for each in COMMANDS[name].params if each.required and each not in arguments]
    if arguments:
        ran = cli(name)
        assert (ran.code, "Missing argument" in ran.err) == (2, True)
    if options:
        ran = cli(name, *["mixed"] * len(arguments))
        assert (ran.code, f"Missing option '{options[0]}'" in ran.err) == (2, True)


@pytest.mark.parametrize(("line", "file"), WRITERS)
def test_a_route_in_the_way_stops_the_command_before_it_writes(cli, line, file):
    Route.load("tight").save(file)
    ran = cli(*line.split())
    assert (ran.code, "--overwrite" in ran.err) == (2, True)
    assert Route.load(file) == Route.load("tight")
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(file)]
