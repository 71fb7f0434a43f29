"""Moved to `vmi_gym.exports` and `vmi_gym.outputs`. They load NumPy, so these import them when called."""

import importlib
from typing import Any


def _late(module: str, name: str) -> Any:
    return lambda *given, **named: getattr(importlib.import_module(module), name)(*given, **named)


json_text, write_csv, write_json = (
    _late("vmi_gym.exports", name) for name in ("json_text", "write_csv", "write_json")
)
require_writable = _late("vmi_gym.outputs", "require_writable")
