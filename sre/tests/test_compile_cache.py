"""Compiled code is cached, and compiled again when anything that went into it has changed."""

import sys
from importlib import import_module

import pytest

HEAD = "from sre.core.runtime.compiler import compiled, inlined\n"
CALLEE = HEAD + "SCALE = {}\n@inlined\ndef shift(x):\n    return x + {}\n"
CALLERS = {
    "names": "from callee import SCALE, shift\n@compiled\ndef f(x):\n    return SCALE * shift(x)",
    "module": "import callee\n@compiled\ndef f(x):\n    return callee.SCALE * callee.shift(x)",
}


@pytest.mark.parametrize("imported", CALLERS)
def test_a_change_in_another_file_is_noticed(imported, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "caller.py").write_text(HEAD + CALLERS[imported])
    for scale, shift, hits in (2, 1, 0), (2, 1, 1), (2, 5, 0), (3, 5, 0), (3, 5, 1):
        (tmp_path / "callee.py").write_text(CALLEE.format(scale, shift))
        function = import_module("caller").f
        try:
            assert function(10) == scale * (10 + shift)
            assert sum(function.stats.cache_hits.values()) == hits
        finally:
            del sys.modules["caller"], sys.modules["callee"]
