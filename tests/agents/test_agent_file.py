import errno
import json
import pickle
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from vmi_agents import ALGORITHMS, agent_file, load, train
from vmi_baselines.exact.states import observations
from vmi_baselines.scoring.methods import score
from vmi_gym import InputError, Route

SAMPLE = Path(__file__).parents[1] / "samples" / "agent-format-1"
MIXED = Route.load("mixed")
STATES = np.concatenate([observations(MIXED, stop) for stop in range(3)])


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(SAMPLE, tmp_path / "agent"))


def weights_in(folder):
    [path] = folder.glob("*.safetensors")
    return path


def edit(folder, **changes):
    index = json.loads((SAMPLE / "agent.json").read_text())
    (folder / "agent.json").write_text(json.dumps(index | changes))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_sample_still_acts_as_it_did_when_it_was_saved():
    agent = load(SAMPLE)
    assert (agent.route, agent.algo) == (MIXED, "value")
    assert score(agent, MIXED).gap == pytest.approx(agent.curve[-1][1], abs=1e-5)


@pytest.mark.parametrize(("name", "algo"), [("depot", "value"), ("long", "ppo")])
def test_the_samples_of_format_2_still_act_as_they_did(name, algo):
    agent = load(SAMPLE.with_name("agent-format-2") / name)
    acted = json.loads((SAMPLE.with_name("agent-format-2") / "actions.json").read_text())[name]
    assert (agent.algo, agent.route_source) == (algo, {"depot": "depot-slow", "long": "long-12"}[name])
    assert agent([row[:-1] for row in acted]).tolist() == [row[-1] for row in acted]


def test_a_route_file_is_remembered_from_the_agents_folder(tmp_path):
    MIXED.save(tmp_path / "old" / "mine.toml")
    train(tmp_path / "old" / "mine.toml", "value", 500, curve_points=0).save(tmp_path / "old" / "agent")
    assert tmp_path.name not in (tmp_path / "old" / "agent" / "agent.json").read_text()
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert Path(load(moved / "agent").route_source).samefile(moved / "mine.toml")


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_an_agent_comes_back_whole(algo, tmp_path):
    named = replace(MIXED.customers[0], name='=1+1 a"b [red] 水')
    agent = train(
        replace(MIXED, customers=[named, *MIXED.customers[1:]]), algo, 500, seed=3, width=9, depth=3
    )
    agent.save(tmp_path / "new" / "folder")
    for back in load(tmp_path / "new" / "folder"), pickle.loads(pickle.dumps(agent)):
        assert vars(back) | {"_policy": None} == vars(agent) | {"_policy": None}
        assert (back._policy.best(STATES)[1] == agent._policy.best(STATES)[1]).all()
        assert (back(STATES) == agent(STATES)).all()


def test_either_file_stands_for_its_folder(folder):
    assert load(folder / "agent.json").curve == load(weights_in(folder)).curve == load(folder).curve


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editor_may_have_saved_the_index(folder, encoding):
    index = folder / "agent.json"
    index.write_text(index.read_text(), encoding=encoding, newline="\r\n")
    assert (load(folder)(STATES) == load(SAMPLE)(STATES)).all()


def test_a_save_replaces_the_old_agent_and_nothing_else(folder):
    (folder / "mine.safetensors").write_text("kept")
    for _ in range(2):
        load("ppo-default").save(folder)
        assert load(folder).algo == "ppo"
        assert len(contents(folder)) == 3
    assert (folder / "mine.safetensors").read_text() == "kept"


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize("writes_that_succeed", [0, 1])
def test_a_save_that_fails_leaves_the_old_agent(folder, monkeypatch, failure, writes_that_succeed):
    before, outcomes = contents(folder), iter([None] * writes_that_succeed)

    def fsync(_):
        if next(outcomes, failure) is failure:
            raise failure

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(type(failure)):
        load("ppo-default").save(folder)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3, "new_key": 1}, "format is 3, but this release reads formats up to 2: upgrade"),
        ({"format": 2}, "route_source is missing"),
        ({"format": 2, "route_source": {"path": 1}}, "give a name, a path or null"),
        ({"route": Route.load("depot").to_dict()}, "this route has a depot"),
        ({"kind": "other"}, "not written by vmi-gym"),
        ({"features": "later"}, "features is 'later'.*upgrade"),
        ({"weights": "../elsewhere.safetensors"}, "which `save` never writes"),
        ({"algo": "sac"}, "algo is 'sac'"),
        ({"settings": {"width": 1024, "depth": 8}}, "weights do not fit"),
        ({"route": {"format": 1}}, "route: truck is missing"),
        ({"curve": [[1]]}, "give a list of .steps, gap."),
    ],
)
def test_a_wrong_index_is_explained(folder, changes, message):
    edit(folder, **changes)
    with pytest.raises(InputError, match=message):
        load(folder)


@pytest.mark.parametrize("pattern", ["agent.json", "*.safetensors"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_truncated_file_is_named(folder, pattern, kept):
    [path] = folder.glob(pattern)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{path.name}: .* cut short"):
        load(folder)


def test_weights_that_are_missing_or_not_its_own_are_refused(folder, tmp_path):
    path = weights_in(folder)
    tensors = safetensors.torch.load(path.read_bytes())
    tensors["known"][0, 0] = torch.nan
    other = safetensors.torch.save(tensors)
    path.write_bytes(other)
    with pytest.raises(InputError, match="another agent's"):
        load(folder)
    path.unlink()
    with pytest.raises(InputError, match="weights are missing"):
        load(folder)
    for content, message in (other, "not all finite"), (b"not safetensors", "damaged"):
        (folder / agent_file._weights_name(content)).write_bytes(content)
        edit(folder, weights=agent_file._weights_name(content))
        with pytest.raises(InputError, match=message):
            load(folder)


def test_what_is_no_agent_is_explained(tmp_path):
    (tmp_path / "model.zip").write_bytes(b"PK")
    for wrong, message in [
        (tmp_path, "is not an agent of vmi-gym"),
        (tmp_path / "model.zip", "Stable-Baselines3 zip"),
        ("ppo_default", "Did you mean 'ppo-default'"),
        ("a\0b", "neither a folder"),
        (None, "give a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            load(wrong)


def test_an_agent_is_refused_on_a_route_of_another_shape():
    with pytest.raises(InputError, match="use its own route"):
        score(load(SAMPLE), "default")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=200)
@given(st.data(), json_values)
def test_any_index_gives_an_agent_or_our_own_error(tmp_path_factory, data, value):
    folder = shutil.copytree(SAMPLE, tmp_path_factory.getbasetemp() / "fuzzed", dirs_exist_ok=True)
    holder = index = json.loads((SAMPLE / "agent.json").read_text())
    *way, last = data.draw(st.sampled_from(list(places(index))[1:]))
    for key in way:
        holder = holder[key]
    holder[last] = value
    edit(folder, **index)
    with suppress(InputError):
        agent = load(folder)
        assert 0 <= agent([0, 0, 0, 0, 0]) <= max(agent.route.storages)
