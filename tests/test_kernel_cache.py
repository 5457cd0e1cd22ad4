"""A damaged or unwritable Numba cache costs a compilation, and nothing more."""

import importlib.util
import sys
from collections import defaultdict

import numba
import pytest
from numba.core import caching, config, event

from dis_env._utils import compiled
from dis_env._utils.compiled import Kernel


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """The same kernel, as each new process would meet it."""
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (file := tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(sys.modules, "doubling", module)
    return lambda: Kernel(module.double, ())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cut_file_is_passed_over_and_then_mended(new_kernel, tmp_path, suffix, kept):
    assert new_kernel().run(2) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [new_kernel().run(3), new_kernel().run(4)] == [6, 8]
    assert file.stat().st_size > 40


def test_a_full_disk_is_no_error(new_kernel, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert new_kernel().run(5) == 10


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_once_why_it_waits(new_kernel, monkeypatch, capsys, terminal):
    monkeypatch.setattr(event, "_registered", defaultdict(list))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(compiled, "_PACKAGE", "doubling")

    def said(*arguments):
        event._registered.clear()
        compiled._listen_for_compiling.cache_clear()
        kernel = new_kernel()
        assert [kernel.run(x) for x in arguments] == [2 * x for x in arguments]
        return capsys.readouterr().err.count("compiling")

    assert said(1, 2.5) == terminal
    assert said(1, 2.5) == 0  # from the cache


def test_other_peoples_functions_still_compile(new_kernel):
    new_kernel().run(1)
    exec("def triple(x):\n    return 3 * x", made := {})  # it has no module
    assert numba.njit(made["triple"])(2) == 6
