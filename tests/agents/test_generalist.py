from dataclasses import replace

import numpy as np
import pytest

from vmi_agents import train_generalist
from vmi_baselines import score
from vmi_gym import InputError, random_route


def test_a_short_training_improves_on_the_closed_form_estimates():
    reports = []
    network = train_generalist(1, 100_000, progress=lambda *counts: reports.append(counts))
    assert network.steps >= 100_000 and reports[-1] == (network.steps, network.steps)
    untrained = replace(network, layers=[0 * layer for layer in network.layers])
    routes = [random_route(seed, customers=4) for seed in range(8)]
    before, after = (
        np.mean([score(each.for_route(route), route).gap for route in routes])
        for each in (untrained, network)
    )
    assert after < before / 2


def test_the_seed_decides_the_network():
    first, again, other = (train_generalist(seed, 1).layers[-1] for seed in (3, 3, 4))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize("options", [{"seed": -1}, {"steps": 0}])
def test_wrong_arguments(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} is"):
        train_generalist(**options)
