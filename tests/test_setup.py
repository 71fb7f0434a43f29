"""What `scripts/setup` and `scripts/run` ask pip for, seen through a Python that installs nothing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the scripts need a POSIX shell")

ROOT = Path(__file__).parents[1]
PYTHON = """#!/usr/bin/env bash
case "$*" in
  "-m venv .venv") mkdir -p .venv/bin && cp "$0" .venv/bin/python && cp "$0" .venv/bin/pip ;;
  "-m pip show"*) [ -e has-torch ] ;;
  "-m pip install"*)
    echo "${*:5}" >> asked
    [[ -z $REFUSED || $* != *$REFUSED* ]] || exit 1
    [[ $* != *torch* ]] || touch has-torch ;;
esac
"""
# The real command, on a machine that lacks torch until the stand-in has been asked for it.
COMMAND = f"""#!{sys.executable}
import os, sys
if not os.path.exists("has-torch"):
    sys.modules["sb3_contrib"] = None
from vmi_cli.main import main
main()
"""
EDITABLE = "--constraint .venv/constraints.txt --editable"


@pytest.fixture
def clone(tmp_path):
    for name in ("scripts/setup", "scripts/run", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    for name, text in (("python", PYTHON), (".venv/bin/vmi-gym", COMMAND)):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)

    def run(line, **variables):
        (tmp_path / "asked").write_text("")
        env = os.environ | {"PYTHON": str(tmp_path / "python"), "TORCH_INDEX": ""} | variables
        ran = subprocess.run(line.split(), cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300)
        return ran, (tmp_path / "asked").read_text().splitlines()

    return run


def test_each_part_is_installed_once_and_torch_only_for_the_learners(clone):
    assert clone("scripts/setup")[1] == [f"{EDITABLE} ."]
    ran, asked = clone("scripts/setup dev agents")
    assert asked == ["torch==2.13.0", f"{EDITABLE} .[dev,agents] tensorboard"]
    assert (ran.stdout, "GB" in ran.stderr, "CPU build" in ran.stderr) == ("", True, True)
    assert clone("scripts/setup agents")[1] == []


def test_where_the_pinned_torch_cannot_be_had_the_declared_range_is_taken(clone, tmp_path):
    ran, asked = clone("scripts/setup agents", REFUSED="torch==", TORCH_INDEX="cpu-builds")
    assert ran.returncode == 0
    assert asked[:2] == ["--index-url cpu-builds torch==2.13.0", "--index-url cpu-builds torch>=2.3,<3"]
    assert "torch==" not in (tmp_path / ".venv" / "constraints.txt").read_text()


def test_a_torch_that_the_user_installed_stays(clone, tmp_path):
    (tmp_path / "has-torch").touch()
    assert clone("scripts/setup agents")[1] == [f"{EDITABLE} .[agents] tensorboard"]


def test_run_installs_torch_when_a_command_needs_it_and_then_does_the_command(clone):
    ran, asked = clone("scripts/run bound mixed")
    assert (ran.returncode, asked) == (0, [f"{EDITABLE} ."])
    ran, _ = clone("scripts/run score default --policy ppo-default", REFUSED="torch")
    assert (ran.returncode, "--no-train" in ran.stderr) == (2, True)
    ran, asked = clone("scripts/run score default --policy ppo-default")
    assert (ran.returncode, asked[0], "gap" in ran.stdout) == (0, "torch==2.13.0", True)
