import csv
import errno
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from vmi_baselines.policies.registry import BASELINES
from vmi_baselines.scoring.difference import paired_difference
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_cli.benchmarking import pictures
from vmi_gym import Customer, Empirical, Route

SMALL = Route.uniform(customers=2, truck=3, storage=3, mean=1.5, holding=1, shortage=4, penalty=1)
METHOD = """
from pathlib import Path

def make(route, seed):
    with Path("calls").open("a") as calls:
        calls.write(f"{route.stops}/{seed} ")
    print("chatter")
    if Path(f"fail-{route.stops}-{seed}").exists():
        raise RuntimeError("diverged")
    def policy(obs):
        return 0 * obs[:, 0] + seed
    policy.curve = [(10, 0.9), (20, 0.5)]
    return policy

def nothing(route, seed):
    pass

def unseeded(route):
    pass
"""
MINE = "--policy", "mine:make", "--no-train", "--baseline", "base-stock"


@pytest.fixture
def drawn():
    """Drawing takes most of a small benchmark's time, so only the tests that ask for this do it."""


@pytest.fixture
def benchmark(cli, monkeypatch, request):
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr(pictures, "draw_gaps", lambda *_: None)
        monkeypatch.setattr(pictures, "draw_curves", lambda *_: None)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(METHOD)
    SMALL.save("small.toml")

    def run(*arguments):
        # Each command starts as a new process would, without the user's modules.
        for module in ("mine", "part"):
            sys.modules.pop(module, None)
        Path("calls").write_text("")
        return cli("benchmark", "--workers", 0, "--out", "out", *arguments)

    return run


def calls():
    return Path("calls").read_text().split()


def constant(drop):
    return lambda obs: np.full(len(obs), drop)


def test_without_a_route_every_baseline_is_scored_on_default(benchmark, drawn):
    found = benchmark("--no-train", "--json").json
    rows = {row["policy"]: row for row in found["rows"]}
    assert set(rows) == set(BASELINES) - {"generalist"}
    assert {row["route"] for row in rows.values()} == {"default"}
    assert [row["cost"] for row in found["rows"]] == sorted(row["cost"] for row in found["rows"])
    assert rows["optimal"]["cost"] == pytest.approx(solve("default").cost, rel=1e-5)
    expected = score("heuristic-2", "default")
    assert rows["heuristic-2"]["gap"] == pytest.approx(expected.gap)
    assert rows["heuristic-2"]["fill_rates"] == pytest.approx(expected.fill_rates)
    assert json.loads(Path("out/results.json").read_text()) == found
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [float(line["fill_rate_3"]) for line in table] == [row["fill_rates"][3] for row in found["rows"]]
    assert Path("out/gaps.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(r"base-stock +model +13\.5936 +13\.01% +89 +89 +89 +77", benchmark("--no-train").out)


def test_a_method_is_run_on_each_route_with_each_seed(benchmark, drawn):
    found = benchmark("mixed", "small.toml", *MINE, "--seeds", 4, "--json").json
    gaps = {name: [score(constant(k), name).gap for k in range(4)] for name in ("mixed", "small.toml")}
    rows = [row for row in found["rows"] if row["policy"] == "mine:make"]
    for row, own in zip(rows, gaps.values(), strict=True):
        assert (row["gap"], row["gap_sd"], row["gap_max"]) == pytest.approx(
            (np.mean(own), np.std(own, ddof=1), max(own))
        )
    rule, mine = found["overall"]
    assert mine["iqm"] == pytest.approx(stats.trim_mean(np.ravel(list(gaps.values())), 0.25))
    assert mine["interval"][0] < mine["iqm"] < mine["interval"][1]
    assert (rule["policy"], rule["interval"]) == ("base-stock", None)
    assert found["runs"][-1]["curve"] == [[10, 0.9], [20, 0.5]]
    assert Path("out/curves.png").read_bytes().startswith(b"\x89PNG")


def test_only_missing_runs_are_done(benchmark):
    first = benchmark("mixed", *MINE, "--json").json
    again = benchmark("mixed", *MINE, "--json")
    assert (again.json, calls()) == (first, [])
    assert "Using 2 of 2 runs" in again.err
    benchmark("mixed", *MINE, "--seeds", 3)
    assert calls() == ["3/1", "3/2"]
    benchmark("mixed", *MINE, "--fresh")
    assert calls() == ["3/0"]


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("small.toml", "truck = 3", "truck = 2", "route"),
        ("mine.py", "+ seed", "+ seed + 1", "code"),
        ("part.py", "1", "22", "code"),
    ],
)
def test_a_change_is_noticed_and_the_earlier_run_is_kept(benchmark, file, old, new, changed):
    Path("part.py").write_text("RATE = 1")
    Path("mine.py").write_text("import part" + METHOD)
    benchmark("small.toml", *MINE)
    before = Path(file).read_text()
    Path(file).write_text(before.replace(old, new))
    assert f"for a change in: {changed}." in benchmark("small.toml", *MINE).err
    assert calls() == ["2/0"]
    Path(file).write_text(before)
    benchmark("small.toml", *MINE)
    assert calls() == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:100], "cut short"),
        (lambda text: text.replace('"cost": ', '"cost": 1'), "checksum"),
        (lambda text: "[]", "expected a table"),
    ],
)
def test_a_damaged_run_is_reported_and_done_again(benchmark, damage, message):
    first = benchmark("small.toml", *MINE, "--json").json["runs"][-1]
    file = Path(first["file"])
    file.write_text(damage(file.read_text()))
    again = benchmark("small.toml", *MINE, "--json")
    assert message in again.err
    assert (again.json["runs"][-1]["cost"], calls()) == (first["cost"], ["2/0"])


def test_a_failed_run_is_reported_and_does_not_end_the_rest(benchmark):
    arguments = "mixed", "small.toml", *MINE, "--seeds", 2
    Path("fail-3-0").touch()
    ran = benchmark(*arguments)
    assert ran.code == 1
    assert "Failed mine:make on mixed, seed 0: RuntimeError: diverged" in ran.out
    assert "(1 of 2)" in ran.out
    found = json.loads(Path("out/results.json").read_text())
    assert len(found["runs"]) == 5
    assert [each["policy"] for each in found["overall"]] == ["base-stock"]
    (failure,) = Path("out/failures").iterdir()
    assert 'raise RuntimeError("diverged")' in failure.read_text()
    Path("fail-3-0").unlink()
    assert (benchmark(*arguments).code, calls(), failure.exists()) == (0, ["3/0"], False)


def test_a_method_that_returns_no_policy_fails_with_the_reason(benchmark):
    ran = benchmark("mixed", "--policy", "mine.py:nothing", *MINE[2:])
    assert ran.code == 1
    assert "policy is None: give an object with `predict`" in ran.out


def test_a_full_disk_leaves_no_part_of_a_run(benchmark, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    ran = benchmark("mixed", *MINE)
    assert (ran.code, list(Path("out/runs").iterdir())) == (2, [])
    assert "No space left" in ran.err


def test_a_long_route_is_simulated_and_what_does_not_fit_is_skipped(benchmark, monkeypatch):
    monkeypatch.setattr("vmi_baselines.simulation.estimate._STOPS", 3000)
    route = Route.uniform(customers=30, truck=14, storage=3, mean=0.5, holding=1, shortage=4, penalty=4)
    route.save("long.toml")
    arguments = [
        "long.toml",
        "--no-train",
        *(f"--baseline={name}" for name in ("optimal", "base-stock", "fill-up")),
    ]
    found = benchmark(*arguments, "--json").json
    assert [each["policy"] for each in found["skipped"]] == ["optimal"]
    best, other = (score(row["policy"], route) for row in found["rows"])
    row = found["rows"][1]
    assert (row["exact"], row["gap_is_upper_limit"]) == (False, True)
    assert row["gap"] == pytest.approx(other.cost / other.bound - 1)
    assert row["interval"] == pytest.approx(other.interval)
    assert row["above_best_interval"] == pytest.approx(paired_difference(other, best).interval)
    text = benchmark(*arguments).out
    assert "an upper limit on the true gap" in text
    assert "Skipped optimal on long.toml" in text


def test_an_optimum_of_zero_has_no_gap_and_a_name_stays_text(benchmark, drawn):
    name = "=[red]$x^$.toml"
    Route(3, 0, [Customer(3, Empirical(history=[2]), holding=1, shortage=5)]).save(name)
    ran = benchmark(name, "--no-train", "--baseline", "optimal", "--baseline", "fill-up")
    assert ran.out.startswith(name)
    assert "no gap" in ran.out
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [(line["route"], line["gap"]) for line in table] == [(f"'{name}", "")] * 2


def test_a_saved_policy_enters_on_its_own_route_only(benchmark):
    solve(SMALL).save("best.safetensors")
    arguments = "--no-train", "--baseline", "fill-up", "--agent", "best.safetensors"
    rows = benchmark("mixed", "small.toml", *arguments, "--json").json["rows"]
    (row,) = (row for row in rows if row["policy"] == "best.safetensors")
    assert (row["route"], row["gap"]) == ("small.toml", pytest.approx(0, abs=1e-6))
    assert "use its own route" in benchmark("mixed", *arguments).err


def test_a_learner_is_skipped_on_a_route_past_its_limits(benchmark):
    pytest.importorskip("sb3_contrib")
    Route.uniform(customers=1, truck=2, storage=501, mean=1, holding=1, shortage=4, penalty=1).save(
        "big.toml"
    )
    found = benchmark("big.toml", "--baseline", "base-stock", "--json").json
    assert [each["policy"] for each in found["skipped"] + found["rows"]] == ["ppo", "base-stock"]


def test_runs_from_several_versions_of_a_library_are_pointed_out(benchmark, monkeypatch):
    benchmark("mixed", *MINE)
    monkeypatch.setattr("platform.python_version", lambda: "3.99")
    assert re.search("differ in their python: .*, 3.99", benchmark("mixed", *MINE, "--seeds", 2).out)


def test_learners_are_trained_saved_and_labelled(benchmark):
    pytest.importorskip("sb3_contrib")
    arguments = "small.toml", "--algo", "value", "--steps", 2000, "--baseline", "fill-up"
    (run,) = (run for run in benchmark(*arguments, "--json").json["runs"] if run["policy"] == "value")
    assert run["model_based"]
    assert run["curve"][-1][1] == pytest.approx(run["gap"], abs=1e-6)
    again = benchmark(*arguments, "--agent", run["agent"])
    assert len(re.findall(r" model +\d", again.out)) == 2
    rows = {row["policy"]: row for row in json.loads(Path("out/results.json").read_text())["rows"]}
    assert rows[run["agent"]]["cost"] == pytest.approx(run["cost"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["standrad"], "Did you mean 'standard'?"),
        (["--policy", "base-stock"], "goes after --baseline"),
        (["--policy", "absent:make"], "No module named 'absent'"),
        (["--policy", "absent.py:make"], "there is no file absent.py"),
        (["--policy", "mine:maek"], "Did you mean 'make'?"),
        (["--policy", "mine:unseeded"], "def unseeded(route, seed)"),
        (["--baseline", "basestock"], "Did you mean 'base-stock'?"),
        (["--agent", "base-stock"], "give it after --baseline"),
        (["--seeds", 0], "--seeds is 0"),
        (["--steps", 100], "no learner is trained"),
        (["--algo", "ppo"], "give one of the two"),
        (["--scheduler", "tcp://127.0.0.1:8786"], "--workers is for this machine"),
        (["--out", "mine.py"], "mine.py"),
    ],
)
def test_bad_input_is_refused_before_any_run(benchmark, arguments, message):
    ran = benchmark("--no-train", *arguments)
    assert (ran.code, Path("out").exists()) == (2, False)
    assert message in ran.err


def test_a_users_file_with_a_pictures_name_is_kept(benchmark):
    Path("out").mkdir()
    Path("out/curves.png").write_text("my notes")
    ran = benchmark("mixed", *MINE)
    assert (ran.code, calls(), Path("out/curves.png").read_text()) == (2, [], "my notes")
    assert benchmark("mixed", *MINE, "--overwrite").code == 0


def test_long_work_is_announced_and_each_run_is_named(benchmark, monkeypatch):
    assert benchmark("mixed", *MINE[2:]).err == ""
    monkeypatch.setattr("vmi_benchmark.run._ANY_RUN", 600)
    said = benchmark("mixed", *MINE, "--fresh").err
    assert "Doing 1 built-in run will take about 10 minutes; --baseline NAME" in said
    assert "Run 1 of 2: mine:make on mixed, seed 0\n" in said


def test_a_gap_to_the_price_bound_comes_with_a_warning_and_a_case_size(benchmark):
    Route.uniform(customers=9, truck=900, storage=200, mean=100, holding=1, shortage=4, penalty=1).save(
        "big.toml"
    )
    text = benchmark("big.toml", *MINE[2:]).out
    assert re.search(r"(?s)the price bound\..*10 to 25% too low.*--cases \d+", text)


def test_in_cases_the_output_says_so(benchmark):
    assert "Counted in cases of 2" in benchmark("mixed", *MINE[2:], "--cases", 2).out


def test_a_suites_route_can_be_counted_in_cases_as_the_refusal_advises(benchmark):
    arguments = "depot", *MINE[2:], "--cases", 2
    assert "as in --route depot" in benchmark(*arguments).err
    ran = benchmark(*arguments, "--route", "depot")
    assert (ran.code, ran.out.count("not a result of that suite")) == (0, 1)
    found = json.loads(Path("out/results.json").read_text())
    expected = score("base-stock", Route.load("depot").in_cases(2)).cost
    assert (found["suite"], found["rows"][0]["cost"]) == (None, pytest.approx(expected))


def test_a_scores_notes_and_a_runs_warnings_reach_the_tables_and_files(benchmark, monkeypatch):
    def with_note(*arguments, **options):
        found = score(*arguments, **options)
        found.notes.append("The rewards differ.")
        return found

    monkeypatch.setattr("vmi_benchmark.protocols.open_route.score", with_note)
    warning = 'import warnings; warnings.simplefilter("always"); warnings.warn("=slow")'
    Path("mine.py").write_text(METHOD.replace('print("chatter")', warning))
    benchmark("mixed", *MINE, "--seeds", 2)
    # The second time, they come from the stored runs.
    text = benchmark("mixed", *MINE, "--seeds", 2).out
    assert "mine:make on mixed: The rewards differ.\nmine:make on mixed: =slow\n" in text
    found = json.loads(Path("out/results.json").read_text())
    assert found["rows"][-1]["notes"] == found["runs"][-1]["notes"] == ["The rewards differ.", "=slow"]
    for name in ("results", "runs"):
        *_, last = csv.DictReader(Path(f"out/{name}.csv").read_text().splitlines())
        assert last["notes"] == "The rewards differ. | =slow"


def test_ctrl_c_says_how_many_runs_are_kept(benchmark):
    Path("mine.py").write_text(METHOD.replace('RuntimeError("diverged")', "KeyboardInterrupt"))
    Path("fail-3-2").touch()
    ran = benchmark("mixed", *MINE, "--seeds", 4)
    assert (ran.code, len(list(Path("out/runs").glob("*.json")))) == (130, 2)
    assert ran.err.endswith("Stopped. 2 of 5 runs are kept in out. Repeat the command to do the rest.\n")
    Path("fail-3-2").unlink()
    assert (benchmark("mixed", *MINE, "--seeds", 4).code, calls()) == (0, ["3/2", "3/3"])


def test_each_suite_prints_its_own_measure(benchmark, drawn, monkeypatch):
    monkeypatch.setattr("vmi_benchmark.protocols.hidden.TEST_MEANS", [(1, 2, 3, 2), (3, 3, 1, 1)])
    text = benchmark("scarce", "--route", "default", *MINE[2:]).out
    assert re.search(
        r"(?s)exact gaps.*13\.01%.*Regret over the 20,480 steps.*knows the demand\) +model +1\d", text
    )
    assert "over 2 test episodes of 100 cycles" in benchmark("hidden", *MINE[2:]).out
    text = benchmark("long", "--route", "long-12", *MINE[2:], "--baseline", "fill-up").out
    assert "the pooled bound" in text
    assert "Above the best baseline" in text
