import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from vmi_baselines import GeneralistNetwork, Policy, baseline, score, sweep
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.generalist.inputs import PRICES, Tables
from vmi_baselines.policies.generalist.network import shipped_network
from vmi_gym import InputError, Route, random_route
from vmi_gym.demand import Poisson

SAMPLE = Path(__file__).parents[2] / "samples" / "generalist-format-1.safetensors"
FAR = Route.uniform(customers=2, truck=1, storage=4, mean=2, holding=1, shortage=4, penalty=1)


def every_state(route):
    return np.concatenate([observations(route, stop) for stop in range(route.stops)])


def test_it_is_near_the_optimum_on_drawn_routes():
    found = [score("generalist", random_route(seed, customers=3)) for seed in range(10)]
    assert np.mean([each.gap for each in found]) < 0.005
    assert not any(each.notes for each in found)


def test_it_is_near_look_ahead_on_a_route_longer_than_any_that_it_learned_on():
    sizes = {"exact": False, "runs": 16, "length": 100, "warm_up": 20}
    ours, simple = (score(name, "long-12", **sizes).cost for name in ("generalist", "base-stock"))
    assert ours < 1.01 * score(baseline("look-ahead", "long-12"), "long-12", **sizes).cost < simple


def test_the_needs_agree_with_a_sum_over_demand():
    route = random_route(3, customers=3, scale=2)
    tables, demands = Tables.of_route(route), np.arange(400)
    for customer, needs in zip(route.customers, tables.needs[0], strict=True):
        pmf = -np.diff(customer.demand.exceeds(demands), prepend=1)
        # An empty shelf needs all that it wants.
        wanted = needs[0, :PRICES, None]
        assert wanted[0] > wanted[-1] == 0
        for left in range(customer.storage + 1):
            need = np.maximum(wanted - np.maximum(left - demands, 0), 0)
            moments = np.concatenate([need @ pmf, need**2 @ pmf - (need @ pmf) ** 2])
            assert needs[left, : 2 * PRICES] == pytest.approx(moments, abs=1e-4)


def test_the_currency_changes_no_drop():
    route = random_route(1, customers=3)
    dearer = [
        replace(each, holding=64 * each.holding, shortage=64 * each.shortage) for each in route.customers
    ]
    other, obs = replace(route, customers=dearer, penalty=64 * route.penalty), every_state(route)
    assert (baseline("generalist", other)(obs) == baseline("generalist", route)(obs)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("holding", [0, 1e12])
def test_a_route_on_which_a_sale_is_worth_nothing(holding):
    route = Route.uniform(customers=2, truck=3, storage=3, mean=1, holding=holding, shortage=0, penalty=0)
    assert score("generalist", route).cost == 0


def test_it_runs_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; from vmi_baselines import baseline; "
        "print(baseline('generalist', 'default')([8, 3, 0, 0, 0, 0]))"
    )
    # At the last stop, what is not dropped pays the penalty.
    assert int(subprocess.check_output([sys.executable, "-c", code])) == 6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand": Poisson(30), "storage": 60}, "a mean demand is over 20"),
        ({"storage": 50}, "a storage ÷ mean demand is over 6"),
        ({"holding": 0}, "a holding cost ÷ (shortage cost + penalty) is under 0.005"),
        ({"shortage": 100}, "the greatest such sum is under 0.2"),
    ],
)
def test_a_far_route_gets_a_note_that_says_why(change, words):
    route = Route.load("default")
    assert baseline("generalist", route).notes == ()
    route = replace(route, customers=[replace(route.customers[0], **change), *route.customers[1:]])
    (note,) = baseline("generalist", route).notes
    assert words in note


def test_the_note_reaches_scores_and_sweeps():
    (note,) = baseline("generalist", FAR).notes
    assert score("generalist", FAR).notes == [note]
    assert note in score("generalist", FAR, exact=False, runs=4, length=20, warm_up=20).notes
    notes = sweep(FAR, "truck", [1, 4], policy="generalist").notes
    assert [each for each in notes if note in each] == [f"At truck = 1: {note}"]


@pytest.mark.parametrize(("own", "carried"), [(("A limit.",), ["A limit."]), ("kept for myself", [])])
def test_a_user_s_policy_may_have_notes(own, carried):
    class Nothing(Policy):
        notes = own

        def drops(self, obs):
            return np.zeros(len(obs), int)

    assert score(Nothing(FAR), FAR).notes == carried


def test_a_saved_network_makes_the_same_drops(tmp_path):
    shipped_network().save(tmp_path / "network")
    again, obs = GeneralistNetwork.load(tmp_path / "network"), every_state(Route.load("mixed"))
    assert (again.seed, again.steps) == (0, shipped_network().steps)
    assert (again.for_route("mixed")(obs) == baseline("generalist", "mixed")(obs)).all()


def test_the_sample_of_format_1_still_costs_what_it_did():
    """This also fails if the inputs are changed without a new format."""
    network = GeneralistNetwork.load(SAMPLE)
    assert score(network.for_route("unlike"), "unlike").cost == pytest.approx(11.09142, rel=1e-4)


def test_a_file_that_is_no_whole_network_is_refused(tmp_path):
    path, arrays = tmp_path / "network", safetensors.numpy.load_file(SAMPLE)

    def saved(version, **changes):
        header = json.dumps({"format": version, "seed": 0, "steps": 1})
        return safetensors.numpy.save(arrays | changes, {"vmi-gym generalist": header})

    with pytest.raises(InputError, match="no such file"):
        GeneralistNetwork.load(path)
    for content, words in [
        (SAMPLE.read_bytes()[:-10], "damaged"),
        (safetensors.numpy.save(arrays), "no generalist's network"),
        (saved(1, layer1=arrays["layer1"][1:]), "damaged"),
        (saved(1, layer2=arrays["layer2"] * np.nan), "damaged"),
        (saved(2), "upgrade"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=words):
            GeneralistNetwork.load(path)
