"""The wait for the first step and the first score, in a new process with an empty kernel cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from petrogym.scripts.benchmarks.measure import Row, timed

MAKE = "import gymnasium, petrogym; env = gymnasium.make('petrogym/GasOneTankStochastic-v0'); "
STEP = "env.reset(seed=0); env.step(env.action_space.sample())"
SCORE = "from petrogym.baselines import evaluate; evaluate(lambda obs: [1.0], env)"
END = "; import os; os._exit(0)"  # Python's clean-up is no part of the wait.
WORK = (
    ("The first step of GasOneTankStochastic-v0", STEP, 3.35),
    ("The first score of a policy on it, 1,000 episodes", SCORE, 12.0),
)


def first_use(quick: bool) -> Iterator[Row]:
    """Time each program with an empty cache, and then with the cache that it has filled."""
    for name, code, target in WORK[:1] if quick else WORK:
        with tempfile.TemporaryDirectory() as folder:
            variables = os.environ | {"NUMBA_CACHE_DIR": folder}
            line = [sys.executable, "-c", MAKE + code + END]
            work = partial(subprocess.run, line, env=variables, check=True, capture_output=True)
            empty = timed(work)
            filled = timed(work)
        yield {
            "work": name,
            "seconds": empty,
            "cached_seconds": filled,
            "ratio": empty / filled,
            "target_seconds": target,
            "met": None if quick else empty < target,
        }
