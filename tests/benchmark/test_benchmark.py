"""`run_benchmark` as a Python user meets it."""

import csv
import json
import threading
from pathlib import Path

import numpy as np
import pytest

from vmi_baselines import baseline, score, solve
from vmi_benchmark import run_benchmark
from vmi_gym import InputError, Route

QUICK = {"train": False, "baselines": ["base-stock"], "workers": 0}


def fill_up(route, seed):
    return baseline("fill-up", route)


def test_the_rows_are_plain_and_nothing_is_printed_or_stored(small, folder, capfd):
    found = run_benchmark({"small": small, "other": "mixed"}, methods={"mine": fill_up}, seeds=2, **QUICK)
    assert json.loads(json.dumps(found.to_dict())) == found.to_dict()
    assert len({tuple(row) for row in found.rows}) == 1
    gaps = {(row["route"], row["policy"]): row["gap"] for row in found.rows}
    assert gaps["other", "mine"] == pytest.approx(score("fill-up", "mixed").gap)
    assert gaps["small", "base-stock"] == pytest.approx(score("base-stock", small).gap)
    assert repr(found) == "Benchmark(small, other; rows: 4)"
    assert (capfd.readouterr(), list(folder.iterdir())) == (("", ""), [])


def test_progress_has_a_total_and_names_each_run():
    seen = []
    run_benchmark("mixed", methods={"mine": fill_up}, progress=seen.append, **QUICK)
    assert [list(each.under_way) for each in seen if each.under_way] == [
        ["mine on mixed, seed 0"],
        ["base-stock on mixed"],
    ]
    assert (seen[0].ended, seen[0].runs, seen[0].untimed, seen[0].share) == (0, 2, 1, 0)
    assert (seen[-1].ended, seen[-1].share) == (2, pytest.approx(1))


def test_a_depot_has_its_costs_and_a_baseline_that_cannot_take_it_is_skipped():
    route = Route.load(Path(__file__).parents[1] / "samples" / "route-format-2.toml")
    found = run_benchmark(route, train=False, baselines=["optimal", "heuristic-1"], workers=0)
    assert [row["cost"] for row in found.rows] == [pytest.approx(score("optimal", route).cost)]
    assert found.by_route["route"][0].mean("depot_holding") > 0
    (skipped,) = found.skipped
    assert (skipped["policy"], "depot" in skipped["reason"]) == ("heuristic-1", True)


def test_in_cases_the_results_are_of_the_coarser_route():
    found = run_benchmark("mixed", cases=2, **QUICK)
    assert found.rows[0]["cost"] == pytest.approx(score("base-stock", Route.load("mixed").in_cases(2)).cost)
    assert found.to_dict()["cases"] == 2


def test_a_policy_that_samples_is_estimated_and_not_called_exact(small):
    def make(route, seed):
        draws = np.random.default_rng(seed)
        return lambda obs: draws.integers(route.layout.drop_range(obs)[1] + 1)

    row = run_benchmark(small, methods={"mine": make}, **QUICK).rows[-1]
    assert (row["exact"], row["method"], row["gap_is_upper_limit"]) == (False, "regret", False)
    low, high = row["interval"]
    assert row["cost"] == pytest.approx(score("random", small).cost, abs=high - low)


def test_a_policy_with_memory_keeps_it(small):
    class Waits:
        """Drops nothing at the first stop of an episode, and then follows base-stock."""

        rule = baseline("base-stock", small)

        def predict(self, obs, state=None, episode_start=None, deterministic=True):
            return self.rule(obs) * (state is not None), (np.ones(len(obs)),)

    rows = run_benchmark(small, methods={"mine": lambda route, seed: Waits()}, **QUICK).rows
    assert {row["policy"]: row["exact"] for row in rows} == {"mine": False, "base-stock": True}
    assert rows[0]["cost"] == pytest.approx(rows[1]["cost"], rel=0.01)


def test_two_benchmarks_at_once_keep_both_their_results():
    def slow(route, seed):
        run_benchmark("mixed", methods={"second": fill_up}, out="out", **QUICK)
        return fill_up(route, seed)

    def policies(file):
        return {line["policy"] for line in csv.DictReader(Path("out", file).read_text().splitlines())}

    found = run_benchmark("mixed", methods={"first": slow}, out="out", **QUICK)
    assert [path.name for path in found.files] == ["results-2.json", "results-2.csv", "runs-2.csv"]
    assert "Another benchmark" in found.notes[-1]
    assert policies("results.csv") == policies("runs.csv") == {"second", "base-stock"}
    assert policies("results-2.csv") == {"first", "base-stock"}
    assert run_benchmark("mixed", out="out", **QUICK).files[0].name == "results.json"


@pytest.mark.parametrize(
    ("name", "text"),
    [("results.json", '{"loss": 0.3}'), ("results.csv", "date,sales\n1,2\n"), ("runs.csv", "my notes")],
)
def test_a_users_file_of_the_same_name_is_replaced_only_when_allowed(folder, name, text):
    Path(name).write_text(text)
    with pytest.raises(InputError, match="overwrite"):
        run_benchmark("mixed", out=".", **QUICK)
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [(name, text)]
    assert Path(name) in run_benchmark("mixed", out=".", overwrite=True, **QUICK).files
    assert Path(name) in run_benchmark("mixed", out=".", **QUICK).files


def test_a_benchmark_in_which_nothing_finished_can_be_repeated():
    options = {"methods": {"mine": lambda route, seed: 1 / 0}, "out": "out", **QUICK, "baselines": []}
    for _ in range(2):
        found = run_benchmark("mixed", **options)
        assert (found.rows, found.files[0].name) == ([], "results.json")
        assert found.failed[0]["reason"] == "ZeroDivisionError: division by zero"


def test_each_row_says_what_its_method_was_told(small):
    def declaring(on_function, on_policy):
        def make(route, seed):
            vars(policy := lambda obs: obs[:, 0]).update(on_policy)
            return policy

        vars(make).update(on_function)
        return make

    methods = {
        "silent": declaring({}, {}),
        "flag": declaring({"model_based": True}, {}),
        "word": declaring({"told": "costs"}, {}),
        "both": declaring({"told": "costs"}, {"told": "solver"}),
        "slip": declaring({"told": "costs"}, {"told": 3}),
    }
    solve(small).save("best.safetensors")
    options = QUICK | {"baselines": ["optimal", "base-stock", "fill-up"], "agents": ["best.safetensors"]}
    found = run_benchmark(small, methods=methods, **options)
    expected = {"silent": "play", "flag": "model", "word": "costs", "both": "solver", "slip": "costs"}
    expected |= {"optimal": "solver", "base-stock": "model", "fill-up": "play", "best.safetensors": "solver"}
    for rows in found.rows, found.runs:
        assert {row["policy"]: row["told"] for row in rows} == expected
        assert {row["policy"] for row in rows if not row["model_based"]} == {"silent", "fill-up"}
        assert [row["policy"] for row in rows if row["notes"]] == ["slip"]


def test_our_ppo_is_told_the_costs_and_keeps_its_own_flag():
    agents = pytest.importorskip("vmi_agents", exc_type=ImportError)
    methods = {"mine": lambda route, seed: agents.load("ppo-default")}
    found = run_benchmark("default", methods=methods, agents=["ppo-default"], **QUICK | {"baselines": []})
    assert [(row["told"], row["model_based"]) for row in found.rows] == [("costs", True)] * 2
    assert not agents.load("ppo-default").model_based


def boasts(route, seed):
    pass


boasts.told = "all"
LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suite": []}, "suite is empty"),
        ({"suite": 3}, "suite has 3"),
        ({"methods": fill_up}, "give each a name"),
        ({"methods": {"mine": baseline("fill-up", "mixed")}}, "a function that makes a policy"),
        ({"methods": {"mine": lambda route: None}}, r"def make\(route, seed\)"),
        ({"methods": {"base-stock": fill_up}}, "two policies are called"),
        ({"methods": {"mine": lambda route, seed: LOCK}, "workers": 1}, "cannot be sent"),
        ({"baselines": []}, "nothing to run"),
        ({"baselines": ["estimate-then-solve"]}, "baseline is"),
        ({"suite": "standard", "cases": 2}, "routes of standard are fixed"),
        ({"suite": "hidden", "routes": ["hidden"], "cases": 2}, "fixed: leave it out"),
        ({"suite": "scarce", "routes": ["food-bank"]}, "food-bank: measuring regret"),
        ({"suite": "standard", "routes": {"default": Route.load("mixed")}}, "route is"),
        ({"methods": {"mine": boasts}}, "told is 'all'"),
        ({"suite": "standard", "routes": ["mixed"]}, "route is 'mixed'"),
        ({"suite": ["scarce", "mixed"]}, "give it alone"),
        ({"suite": "hidden", "agents": ["ppo-default"]}, "takes only methods"),
        ({"suite": "scarce", "train": True, "steps": 100}, "every method the same"),
        ({"suite": "long", "exact": True}, "fixes how a policy is scored"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_benchmark(**{"suite": "mixed", **QUICK, **options})
