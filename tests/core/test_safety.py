"""Threads, workers, torch, read-only installs, Ctrl-C and the cache of compiled kernels."""

import importlib.util
import multiprocessing
import os
import select
import shutil
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import petrogym
from petrogym.baselines import solve
from petrogym.baselines.dp import simd

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
PATIENCE = 300  # seconds, after which a child has hung
HEAD = "from petrogym.jit.decorators import inline_kernel, kernel\n"
TOY = {
    "constants": "import numpy as np\nSCALE = 2.0\nshift = (0.0, 1.0)\nTABLE = np.array([4.0])\n",
    "settings": "OFFSET = 8.0\n",
    "inner": HEAD
    + "import settings\nfrom constants import SCALE, TABLE, shift\nfrom toy_lanes import minus\n"
    + "@inline_kernel\ndef inner(x):\n"
    + "    return minus(SCALE * x + shift[1] + TABLE[0] + settings.OFFSET, 16.0)\n",
    "middle": HEAD + "import inner\n@kernel\ndef middle(x):\n    return inner.inner(x)\n",
    "outer": HEAD + "from middle import middle\n@kernel\ndef outer(x):\n    return middle(x) + 0\n",
}
CALL = "from outer import outer; print(outer(1.0), len(outer._cache_hits))"


def python(code, folder, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", textwrap.dedent(code)],
        cwd=folder,
        env=inherited | variables if folder else None,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def edit(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


@pytest.fixture
def toy(tmp_path):
    """Three kernels that call each other across files."""
    for name, text in TOY.items():
        (tmp_path / f"{name}.py").write_text(text)
    shutil.copy(simd.__file__, tmp_path / "toy_lanes.py")
    return tmp_path


@pytest.mark.slow
def test_reordered_fields_of_an_argument_leave_no_stale_code(tmp_path):
    pair = tmp_path / "pair.py"
    pair.write_text("import collections\nPair = collections.namedtuple('Pair', 'a b')\n")
    (tmp_path / "first.py").write_text(HEAD + "@kernel\ndef first(p):\n    return p[0].a\n")
    call = "from first import first; from pair import Pair; print(first((Pair(a=1.0, b=2.0), 0)))"
    assert python(call, tmp_path) == "1.0"
    edit(pair, "a b", "b a")
    assert python(call, tmp_path) == "1.0"


@pytest.mark.slow
def test_no_edit_leaves_stale_code_or_old_files(toy):
    assert python(CALL, toy) == "-1.0 0"
    assert python(CALL, toy) == "-1.0 1"
    for name, old, new, expected in [
        ("inner", "16.0", "15.0", 0.0),
        ("constants", "2.0", "3.0", 1.0),
        ("constants", "1.0)", "2.0)", 2.0),
        ("constants", "4.0", "5.0", 3.0),
        ("settings", "8.0", "9.0", 4.0),
        ("toy_lanes", "builder.fsub", "builder.fadd", 34.0),
        ("outer", "+ 0\n", "+ 1\n", 35.0),
    ]:
        edit(toy / f"{name}.py", old, new)
        assert python(CALL, toy) == f"{expected} 0", name
    edit(toy / "outer.py", "def outer", "def renamed")
    assert python(CALL.replace("import outer", "import renamed as outer"), toy) == "35.0 0"
    assert len(list(toy.glob("__pycache__/*.nb?"))) == 1  # callees are part of their caller


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(toy):
    python(CALL, toy)
    for path in toy.glob("__pycache__/*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [python(CALL, toy), python(CALL, toy)] == ["-1.0 0", "-1.0 1"]


@posix_only
@pytest.mark.slow
def test_an_install_with_no_writable_cache_works(tmp_path):
    # Permissions do not stop root, but a file where each folder would go does.
    copy = tmp_path / "petrogym"
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(petrogym.__file__).parent, copy, ignore=without_caches)
    for source in list(copy.rglob("*.py")):
        (source.parent / "__pycache__").touch()
    code = """
        import petrogym
        from petrogym.simulation.simulator import Simulator
        print(petrogym.__file__)
        print(Simulator(petrogym.load_scenario("waterflood")).trajectory(1.0).states[-1, 0])
    """
    blocked = str(copy / "__pycache__")
    file, left = python(code, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked).splitlines()
    assert Path(file).parent.samefile(copy)
    assert left == python(code, None).splitlines()[1]
    assert not list(tmp_path.rglob("*.nb?"))


@pytest.mark.slow
def test_threads_solve_side_by_side():
    names = ["gas-one-tank", "waterflood", "gas-one-tank-stochastic"] * 3
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda name: solve(name, threads=3).value, names))
    assert values == [solve(name, threads=1).value for name in names]


@pytest.mark.slow
def test_threads_share_a_first_compilation(toy):
    code = """
        from concurrent.futures import ThreadPoolExecutor
        from outer import outer
        print(*ThreadPoolExecutor(4).map(outer, [1.0, 2.0, 3, 4]))
    """
    assert python(code, toy) == "-1.0 1.0 3.0 5.0"


@pytest.mark.slow
def test_threads_share_a_first_solve_which_needs_no_compiler():
    expected = solve("gas-one-tank").value
    code = """
        import sys
        from concurrent.futures import ThreadPoolExecutor
        from petrogym.baselines import solve
        print(*{best.value for best in ThreadPoolExecutor(4).map(solve, ["gas-one-tank"] * 4)})
        assert not {"scipy.linalg", "numba.np.linalg"} & set(sys.modules)
    """
    assert float(python(code, None)) == expected


@posix_only
@pytest.mark.slow
def test_a_fork_during_another_threads_compilation_can_compile(toy):
    code = """
        import os, signal, threading, time
        from numba.core.compiler_lock import global_compiler_lock
        from outer import outer

        def compile_slowly():
            with global_compiler_lock:
                begun.set()
                time.sleep(0.3)

        begun = threading.Event()
        threading.Thread(target=compile_slowly).start()
        begun.wait()
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(int(outer(3.0)))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    assert python(code, toy) == "3"


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", [pytest.param("fork", marks=posix_only), "spawn"])
@pytest.mark.slow
def test_workers_solve_and_use_the_parents_solution(method):
    name, seen = "gas-one-tank-stochastic", [0.5, 0.5, 0.7]
    best = solve(name, threads=2)
    with multiprocessing.get_context(method).Pool(1) as pool:
        theirs = pool.apply_async(solve, (name,), {"threads": 2}).get(PATIENCE)
        value = pool.apply_async(best.values, (seen,)).get(PATIENCE)
    assert theirs.value == best.value
    assert value == theirs.values(seen) == best.values(seen)


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs torch")
@pytest.mark.slow
def test_torch_keeps_its_threads():
    code = """
        import torch
        torch.set_num_threads(3)
        from petrogym.baselines import solve
        value = solve("gas-one-tank-stochastic", threads=2).value
        print(value, torch.get_num_threads(), int((torch.ones(99, 99) @ torch.ones(99)).sum()))
    """
    assert python(code, None) == f"{solve('gas-one-tank-stochastic').value} 3 9801"


@posix_only
@pytest.mark.parametrize(
    "work",
    [
        "solve(name, 4000, threads=2, progress=report)",
        "anticipative(name, 20_000, threads=2, progress=report)",
        "solve(name).certify(1e-8, progress=report)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_long_work_and_its_threads(work):
    code = f"""
        import signal, threading
        from petrogym.baselines import anticipative, solve
        signal.signal(signal.SIGINT, signal.default_int_handler)
        name, shares = "gas-one-tank-stochastic", []

        def report(done, total):
            shares.append(done / total)
            if len(shares) == 1:
                print("working", flush=True)
                input()  # until the signal has been sent, however busy the machine

        try:
            {work}
        except KeyboardInterrupt:
            for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
                thread.join()
            print("stopped", max(shares) < 0.25, solve("gas-one-tank").value)
    """
    command, pipe = [sys.executable, "-c", textwrap.dedent(code)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as child:
        try:
            assert select.select([child.stdout], [], [], PATIENCE)[0]
            assert child.stdout.readline() == "working\n"
            child.send_signal(signal.SIGINT)
            said, _ = child.communicate("\n", timeout=PATIENCE)
        finally:
            child.kill()
    assert said == f"stopped True {solve('gas-one-tank').value}\n"
