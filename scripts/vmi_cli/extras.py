"""Lets `scripts/run` put off each extra, such as torch's gigabytes, until a command turns out to need it."""

import os
import subprocess
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vmi_gym import MissingExtraError

# `scripts/run` names its installer in the first. The second lists the extras tried, so that none is twice.
_SETUP, _TRIED = "VMI_GYM_SETUP", "VMI_GYM_EXTRAS_TRIED"


def install_and_restart(error: "MissingExtraError") -> str:
    """Under `scripts/run`, install what is missing and start the command anew. Otherwise say why not."""
    setup, tried = os.environ.get(_SETUP), os.environ.get(_TRIED, "").split()
    if not setup or error.extra is None or error.extra in tried:
        return str(error)
    if subprocess.run([setup, error.extra], stdin=subprocess.DEVNULL, check=False).returncode == 0:
        sys.stdout.flush()
        os.execve(sys.executable, sys.orig_argv, os.environ | {_TRIED: " ".join([*tried, error.extra])})
    return f"this needs the [{error.extra}] extra, which could not be installed"
