"""Damaged cache files, a full disk, two writers, and a numba whose internal parts differ."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petrogym import InputError
from petrogym.jit import cache_files, decorators
from petrogym.jit.cache import cache_folder
from petrogym.jit.cache_files import CacheFiles
from petrogym.jit.decorators import kernel

BASE = "toy.double_0123456789ab-1.py311"
CONTENT = bytes(range(1, 256)) * 4


def files_in(folder, stamp="stamp"):
    return CacheFiles(folder, BASE, Path(__file__), stamp)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.core.config.reload_config()
    yield tmp_path
    monkeypatch.undo()
    numba.core.config.reload_config()


def fresh():
    """Return a kernel that, like one in a new process, has only the disk to load from."""

    def double(x):
        return 2 * x

    return kernel(double)


def run(x=1.5):
    """Check a new kernel's result, and return whether it came from the cache."""
    double = fresh()
    assert double(x) == x + x
    return bool(double._cache_hits)


@given(start=st.integers(0, 1100), length=st.integers(0, 1100), filler=st.binary(max_size=64))
def test_a_file_is_read_as_written_or_not_at_all(tmp_path_factory, start, length, filler):
    folder = tmp_path_factory.mktemp("cache")
    files_in(folder).write("key", CONTENT)
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    changed = whole[:start] + filler + whole[start + length :]
    path.write_bytes(changed)
    assert files_in(folder).read("key") == (CONTENT if changed == whole else None)


def test_a_whole_file_of_another_signature_or_version_is_not_read(tmp_path):
    files_in(tmp_path).write("int", b"1")
    (first,) = tmp_path.iterdir()
    assert files_in(tmp_path, "newer").read("int") is None
    files_in(tmp_path).write("float", b"2")
    (second,) = set(tmp_path.iterdir()) - {first}
    shutil.copy(first, second)
    assert [files_in(tmp_path).read(key) for key in ("int", "float")] == [b"1", None]


def test_only_the_drafts_of_dead_processes_are_deleted(tmp_path):
    for name in ("dead", "live"):
        (tmp_path / f"{name}.nbdraft").touch()
    os.utime(tmp_path / "dead.nbdraft", (0, 0))
    files_in(tmp_path).write("key", CONTENT)
    assert [path.stem for path in tmp_path.glob("*.nbdraft")] == ["live"]


@pytest.mark.parametrize("key", ["same", "other"])
def test_a_save_in_the_middle_of_another_loses_nothing(tmp_path, monkeypatch, key):
    def replace(draft, path):
        monkeypatch.undo()
        files_in(tmp_path).write(key, key.encode())
        os.replace(draft, path)

    monkeypatch.setattr(cache_files.os, "replace", replace)
    files_in(tmp_path).write("same", b"same")
    assert files_in(tmp_path).read("same") == b"same"
    assert files_in(tmp_path).read(key) == key.encode()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:512] + bytes(1024) + data[1536:],
        lambda data: bytes(len(data)),
        lambda data: data[: len(data) // 2],
        lambda data: b"",
    ],
    ids=["block of zeros", "all zeros", "cut", "empty"],
)
def test_a_damaged_kernel_is_compiled_and_saved_again(folder, damage):
    assert [run(), run()] == [False, True]
    (path,) = folder.rglob("*.nb*")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [False, True]


def test_a_full_disk_keeps_what_was_saved_and_leaves_no_draft(folder, monkeypatch):
    run()

    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert [run(3), run(3), run()] == [False, False, True]
    assert len(list(folder.rglob("*.nb*"))) == 1


@pytest.mark.parametrize("writable", ["another folder", "no folder"])
def test_a_filled_cache_is_read_after_it_has_become_read_only(folder, monkeypatch, writable):
    def ensure_cache_path(locator):
        if writable == "no folder" or Path(locator.get_cache_path()).is_relative_to(folder):
            raise PermissionError

    assert not run()
    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", ensure_cache_path)
    assert run()
    with pytest.raises(InputError, match="set NUMBA_CACHE_DIR to a writable folder"):
        cache_folder()


@pytest.mark.parametrize("change", ["missing", "other arguments"])
@pytest.mark.parametrize(
    "part",
    [
        "numba.core.caching.CompileResultCacheImpl",
        "numba.core.caching.CompileResultCacheImpl.rebuild",
        "numba.core.caching.CompileResultCacheImpl.reduce",
        "numba.core.caching.UserProvidedCacheLocator.get_cache_path",
        "numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_kernels_are_compiled_where_numba_differs(folder, monkeypatch, part, change):
    if change == "missing":
        monkeypatch.delattr(part)
    else:
        monkeypatch.setattr(part, lambda: None)
    assert [run(), run()] == [False, False]


def test_a_cache_with_another_interface_is_left_in_place(folder, monkeypatch):
    class Other(numba.core.caching.NullCache):
        def load_overload(self, sig, target_context, flags=None):
            return None

    monkeypatch.setattr("numba.core.dispatcher.NullCache", Other)
    assert [run(), run()] == [False, False]


def test_a_transition_is_compiled_where_numba_differs(folder, monkeypatch):
    def transition(params, month, state, action, out, flows):
        out[0] = state[0] + month

    def step(address, state):
        decorators.call_transition(address, state, 2, state, state, state, state)

    class Other(numba.core.ccallback.CFunc):
        def __init__(self, function, signature, **keywords):
            if signature is decorators._TRANSITION:
                raise TypeError("another interface")
            super().__init__(function, signature, **keywords)

    monkeypatch.setattr("numba.core.ccallback.CFunc", Other)
    state = np.array([1.0])
    numba.njit(step)(decorators.address_of(transition), state)
    assert state[0] == 3.0


@pytest.mark.slow
def test_processes_that_save_at_once_keep_every_signature(folder):
    source = "from petrogym.jit.decorators import kernel\n@kernel\ndef half(x):\n    return x / 2\n"
    (folder / "toy.py").write_text(source)

    def start(values):
        code = f"from toy import half; print(*map(half, {values}), len(half._cache_hits))"
        words = [sys.executable, "-c", code]
        return subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, text=True)

    writers = [start([3, 5.0]), start([True, 3])]
    results = [each.communicate()[0].split()[:2] for each in writers]
    assert results == [["1.5", "2.5"], ["0.5", "1.5"]]
    assert start([True, 3, 5.0]).communicate()[0].split() == ["0.5", "1.5", "2.5", "3"]
