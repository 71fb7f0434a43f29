import json
import re
import sys

import pytest
import typer.main
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from typer.testing import CliRunner

from vmi_cli import terminal
from vmi_cli.main import app
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, announce, progress_bar, report, table
from vmi_gym import Route

FIGURES = st.floats(-1e5, 1e5).map("{:,.2f}".format) | st.floats(0, 1).map("{:.1%}".format)
NAMES = st.text("ab 東é", max_size=60).map(lambda name: f"{name}12.75")
NUMBER = re.compile(r"-?\d[\d,.]*%?")


@pytest.fixture(autouse=True)
def unqualified():
    yield
    terminal.forget_qualifications()


@settings(max_examples=100)
@given(st.data(), st.integers(1, 25), st.integers(1, 120), st.sampled_from(["utf-8", "cp1252"]))
def test_no_width_splits_or_loses_a_number(data, count, width, encoding):
    names = NAMES if encoding == "utf-8" else st.just("Café 12.75")
    rows = data.draw(st.lists(st.tuples(names, *[FIGURES] * count), min_size=1, max_size=3))
    lines = list(table(["Customer", *["Cost per cycle"] * count], rows).lines(width, encoding))
    bands = sum(set(line) in ({"─"}, {"-"}) for line in lines)
    shown = NUMBER.findall("\n".join(lines))
    assert sorted(shown) == sorted([cell for row in rows for cell in row[1:]] + ["12.75"] * len(rows) * bands)
    if width >= 28:
        assert max(map(cell_len, lines)) <= width


def test_columns_that_do_not_fit_go_on_below_with_the_first():
    lines = table(["Load", "0", "1", "2"], [["8", "12.8", "13.8", "14.8"]]).lines(17)
    assert "\n".join(lines).split("\n\n") == [
        "\nLoad     0     1\n────────────────\n8     12.8  13.8",
        "Load      2\n───────────\n8      14.8\n",
    ]


def test_a_name_is_shown_as_typed_and_cannot_steer_the_terminal(capsys):
    report(False, {}, table(["Name"], [["[red]:smile:\x1b[2J"]]))
    assert "[red]:smile:\\x1b[2J" in capsys.readouterr().out


def test_a_terminal_gets_lines_of_its_width_and_a_pipe_whole_ones(capsys, monkeypatch):
    sentence = "The cost lies between 12.02831700 and 12.02831799 a cycle."
    monkeypatch.setenv("COLUMNS", "30")
    report(False, {}, sentence)
    assert capsys.readouterr().out == f"{sentence}\n"
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    report(False, {}, sentence)
    assert capsys.readouterr().out == "The cost lies between\n12.02831700 and 12.02831799 a\ncycle.\n"


@pytest.mark.parametrize(("rows", "times"), [(3, 1), (70, 2)])
def test_an_answer_that_would_scroll_away_is_said_again(capsys, rows, times):
    report(False, {}, Answer("Drop 3."), table(["Drop"], [[0]] * rows), "A remark.")
    out = capsys.readouterr().out
    assert out.count("Drop 3.") == times
    assert "Drop 3." in out.splitlines()[-22:]


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (9, None),
        (float("inf"), None),
        (23, "25 seconds"),
        (170, "3 minutes"),
        (7000, "2 hours"),
        (1e6, "10 days"),
    ],
)
def test_only_long_work_is_announced(capsys, seconds, words):
    announce("Solving", seconds, "--cases 2 is quicker")
    said = f"Solving will take about {words}; --cases 2 is quicker.\n" if words else ""
    assert tuple(capsys.readouterr()) == ("", said)


def waited(monkeypatch, step_seconds):
    """Report 100 steps that take so long each, on a clock of our own."""
    now = [0.0]
    monkeypatch.setattr("vmi_cli.pace.monotonic", lambda: now[0])
    with progress_bar("Working") as update:
        update(doing="Solving 9 states")
        for done, seconds in enumerate(step_seconds, 1):
            now[0] += seconds
            update(done, 100)


@pytest.mark.parametrize(
    ("step_seconds", "lefts"),
    [
        ([0.05] * 100, []),
        ([0.5] * 100, ["40 seconds"]),
        # Compiling is no part of the pace.
        ([30] + [0.5] * 99, ["50 seconds"]),
        ([0.25] * 40 + [0.3] * 60, ["15 seconds"]),
        # The work slows down so much that the first forecast is corrected.
        ([0.25] * 40 + [1] * 20, ["15 seconds", "20 seconds"]),
    ],
)
def test_a_log_is_told_the_time_left_by_the_measured_pace(capsys, monkeypatch, step_seconds, lefts):
    waited(monkeypatch, step_seconds)
    said = [f"Solving 9 states: about {left} left, at the pace so far." for left in lefts]
    assert capsys.readouterr().err.splitlines() == said


def test_a_terminal_shows_the_time_left_in_its_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    waited(monkeypatch, [2] * 70)
    shown = capsys.readouterr().err
    assert "Solving" in shown and "about 60 seconds left" in shown and "pace" not in shown


def test_a_route_in_cases_is_named_in_text_and_in_json(capsys):
    assert open_route("default", 2) == Route.load("default").in_cases(2)
    report(False, {}, "Cost 3")
    assert "cases of 2" in capsys.readouterr().out
    report(True, {"cost": 3})
    out, err = capsys.readouterr()
    assert (json.loads(out), "coarser route" in err) == ({"cost": 3, "cases": 2}, True)


@pytest.mark.parametrize("encoding", ["ascii", "cp437"])
@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_prints_in_any_encoding(command, encoding):
    ran = CliRunner(charset=encoding).invoke(app, [*command.split(), "--help"], catch_exceptions=False)
    assert "Usage" in ran.stdout and "<bool>" not in ran.stdout
    assert not re.search(r"\\[ux]\w\w", ran.stdout)


def test_an_ascii_table_keeps_its_columns_in_line():
    lines = list(table(["Name", "Gap"], [["Café", "–"], ["B", "±0.5"]]).lines(80, "ascii"))
    assert lines[1:-1] == ["Name         Gap", "-" * 16, "Caf\\xe9        -", "B         +/-0.5"]
