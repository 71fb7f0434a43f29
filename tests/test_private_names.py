"""The source uses no private part of another library, except where a test shows that it can do without."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = [marker.parent for depth in ("*", "*/*") for marker in sorted(ROOT.glob(f"{depth}/py.typed"))]
PRIVATE_MODULE = re.compile(r"numba\.core|tensorboard\.|(?!vmi_).*\._")
# These begin with an underscore, but Python or Stable-Baselines3 documents them.
DOCUMENTED = {"_asdict", "_fields", "_replace", "_exit", "_getframe"}
DOCUMENTED |= {"_on_training_start", "_on_rollout_start", "_on_step", "_on_training_end"}
# The tests of the files that use these take them away.
WITH_A_FALLBACK = {
    # support/compiled.py, support/kernel_cache.py and exact/simd
    *("_nrt", "numba.core.caching", "_cache", "_cache_path", "_impl", "_index_key", "numba.core"),
    # policy/spaces.py
    *("_last_obs", "_last_original_obs"),
    # vmi_agents/logs.py
    *("tensorboard.compat.proto.event_pb2", "tensorboard.summary.writer.record_writer"),
}


def foreign_parts(sources):
    """Private modules, private names that no source defines, and private methods that no source calls."""
    modules, assigned, used, methods = set(), set(), set(), set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        match node:
            case ast.ImportFrom(module=str(name)) | ast.alias(name=name) if PRIVATE_MODULE.match(name):
                modules.add(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                assigned.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                assigned.add(name)
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)):
                used.add(name)
            case ast.Call(func=ast.Name(id="getattr" | "hasattr"), args=[_, ast.Constant(value=name), *_]):
                used.add(name)
            case ast.ClassDef(body=body):
                methods |= {each.name for each in body if isinstance(each, ast.FunctionDef)}
    return modules | {name for name in (used ^ methods) - assigned if re.match("_[a-z]", name)}


def test_the_search_finds_each_kind():
    source = """
from numba.core import caching

class Policy(Base):
    def _build(self):
        self._own = self._helper(self._own, self._seeds, getattr(model, "_last"), jit(_nrt=False))
        layer._limit = 0

    def _helper(self): ...
"""
    assert foreign_parts([source]) == {"numba.core", "_build", "_seeds", "_last", "_nrt", "_limit"}


def test_each_private_part_has_a_fallback():
    sources = [file.read_bytes() for package in PACKAGES for file in package.rglob("*.py")]
    assert foreign_parts(sources) - DOCUMENTED == WITH_A_FALLBACK
