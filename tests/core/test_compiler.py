"""The shorter path through numba's compiler gives what numba's usual path gives."""

import math
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event

from petrogym.jit import progress
from petrogym.jit.compiler import Kernel
from petrogym.jit.decorators import inline_kernel, kernel


def scalars(x, y, n):
    pick = min
    others = pick(x, y), pick((y, x)), max((n, 2)), int(n > 0), int(np.int32(n)), int(n / 3)
    return min(x, y), max(x, y), min(x, n, y), max(0, x), max(n, 3), min(x > 0, y > 0), others


ours = kernel(scalars)
usual = numba.njit(scalars)
numbers = st.sampled_from([math.nan, 0.0, -0.0, math.inf]) | st.floats()


@pytest.mark.slow
@given(numbers, numbers, st.integers(-1000, 1000))
def test_min_max_and_int_keep_their_types_signed_zeros_and_nans(x, y, n):
    assert repr(ours(x, y, n)) == repr(usual(x, y, n))


def test_a_callee_is_compiled_once_for_all_constants_and_python_can_still_call_it():
    @inline_kernel
    def scaled(x, factor):
        return min(x, 9.0) * factor

    caller = Kernel(lambda x: scaled(x, 2) + scaled(x, 3) + scaled(x, factor=5))
    with event.install_recorder("numba:compile") as recorder:
        assert caller(1.5) == 15.0
    assert sum(each.is_start for _, each in recorder.buffer) == 2
    assert scaled(10.0, 2) == 18.0


@inline_kernel
def checked(x):
    if x < 0:
        raise ValueError("negative")
    return x


@kernel
def is_even(n):
    if n == 0:
        return True
    return is_odd(n - 1)


@kernel
def is_odd(n):
    if n == 0:
        return False
    return is_even(n - 1)


@pytest.mark.slow
def test_callees_may_raise_and_call_each_other_even_from_plain_numba():
    caller = numba.njit(lambda n: is_even(checked(n)))
    assert [caller(n) for n in range(4)] == [True, False, True, False]
    with pytest.raises(ValueError, match="negative"):
        caller(-1)


def test_kernels_work_without_the_shorter_path(monkeypatch):
    monkeypatch.setitem(sys.modules, "petrogym.jit.compiler", None)
    double = kernel(lambda x: 2 * x)
    assert not isinstance(double, Kernel)
    assert double(2.5) == 5.0


@pytest.fixture
def compile_for(monkeypatch):
    """Return a function that pretends to compile for some seconds, after a long idle time."""
    now = [0.0]
    monkeypatch.delenv("PETROGYM_QUIET", raising=False)
    monkeypatch.setattr(progress, "_clock", progress._Clock())
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])

    def pretend(seconds):
        now[0] += 100
        with progress.compiling(count=1):
            now[0] += seconds

    return pretend


def test_progress_starts_after_two_seconds_of_compiling_and_repeats_every_five(compile_for, capsys):
    compile_for(1.9)
    assert capsys.readouterr() == ("", "")
    for _ in range(7):
        compile_for(1.0)
    lines = [f"petrogym: {progress.COMPILING}: {n} done in {n + 1} s\n" for n in (2, 7)]
    assert capsys.readouterr() == ("", "".join(lines))


def test_progress_can_be_turned_off_and_never_goes_to_standard_output(
    compile_for, capsys, monkeypatch
):
    with progress.reported_elsewhere():
        compile_for(10)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        compile_for(10)
    monkeypatch.setenv("PETROGYM_QUIET", "1")
    compile_for(10)
    assert capsys.readouterr() == ("", "")
