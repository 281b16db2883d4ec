"""Fuzz each parser for some CPU seconds, on Linux or macOS. See `docs/contributing.md`.

An input must give a result or an `InputError`. A finding is any other exception, a crash, or an
input that takes too much time or memory. Its files are kept, and the run goes on.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from targets import TARGETS

from petrogym import InputError

SLOW_SECONDS = 10  # of CPU time; no input has more than about 200 kB
STOP_SECONDS = 600  # on the clock, for an input that blocks or that a signal cannot interrupt
HUNGRY_BYTES = 500 * 2**20  # by which one input may raise the peak memory
ADDRESS_SPACE = 8 * 2**30  # protects the machine
START_METHOD = "spawn"


class TooSlow(BaseException):
    """It is no `Exception`, so that no handler in the library takes it for bad input."""


def write_input(name, seed, number, folder):
    """Write the files of an input, which depend only on the target, the seed and the number."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in TARGETS[name].make(random.Random(f"{name} {seed} {number}")).items():
        (folder / file).write_bytes(content)


def is_accepted(name, folder):
    """Open an input, and return whether it gives a result rather than an `InputError`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            TARGETS[name].open(folder)
        except InputError:
            return False
    return True


def _record(name, options, number, kind, details):
    """Keep the first input of each kind of finding."""
    folder = options.out / name / kind
    if not folder.exists():
        write_input(name, options.seed, number, folder / "input")
        report = f"{name}, seed {options.seed}, input {number}\n{details}"
        (folder / "finding.txt").write_text(report, encoding="utf-8", errors="replace")
        print(f"finding: {folder}", flush=True)


def _place(error):
    """Name the library's last line in a traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    tops = {"petrogym", "baselines", "agents", "scripts"}
    own = [f for f in frames if tops & set(Path(f.filename).parts[-4:-1])] or frames
    return f"{Path(own[-1].filename).stem}-{own[-1].name.strip('<>')}"


def _peak_memory():
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _work(name, options, state, scratch):
    """Try inputs until the time is used up, or one of them has raised the peak memory."""
    import resource

    def interrupt(_, frame):
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if not any("importlib" in file or "/numba/core/" in file for file in files):
            raise TooSlow
        signal.setitimer(signal.ITIMER_PROF, SLOW_SECONDS)  # importing and compiling happen once

    def attempt(number):
        shutil.rmtree(folder, ignore_errors=True)
        write_input(name, options.seed, number, folder)
        signal.setitimer(signal.ITIMER_PROF, SLOW_SECONDS)
        try:
            return is_accepted(name, folder)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    folder = Path(scratch, "input")
    if name == "runs":
        import petrogym.agents.runs.run  # noqa: F401  (torch takes much time and memory to load)
    if sys.platform == "linux" and ADDRESS_SPACE:
        resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    signal.signal(signal.SIGPROF, interrupt)
    while state["seconds"].value < options.seconds:
        state["inputs"].value += 1
        number = state["inputs"].value
        started = time.process_time()
        memory = _peak_memory()
        signal.alarm(STOP_SECONDS)
        try:
            state["accepted"].value += attempt(number)
        except (Exception, TooSlow) as error:
            state["findings"].value += 1
            kind = f"{type(error).__name__}-{_place(error)}"
            _record(name, options, number, kind, traceback.format_exc(limit=-30))
        state["seconds"].value += time.process_time() - started
        if (growth := _peak_memory() - memory) > HUNGRY_BYTES:
            state["findings"].value += 1
            _record(name, options, number, f"memory-{number}", f"took {growth >> 20} MiB")
            return  # the peak never falls, so only a new process can measure the next input


def fuzz(name, options):
    """Fuzz a target in a child process, which is replaced if it dies. Count the findings."""
    context = multiprocessing.get_context(START_METHOD)
    state = {key: context.RawValue("q") for key in ("inputs", "accepted", "findings")}
    state["seconds"] = context.RawValue("d")
    while state["seconds"].value < options.seconds:
        before = state["inputs"].value
        with tempfile.TemporaryDirectory() as scratch:
            child = context.Process(target=_work, args=(name, options, state, scratch), daemon=True)
            child.start()
            child.join()
        number = state["inputs"].value
        if number == before or (child.exitcode or 0) > 0:
            raise SystemExit(f"{name}: the fuzzer itself stopped")
        if child.exitcode:
            state["findings"].value += 1
            cause = signal.Signals(-child.exitcode).name
            _record(name, options, number, f"{cause}-{number}", f"ended by {cause}")
    seconds, inputs, accepted, findings = (
        state[key].value for key in ("seconds", "inputs", "accepted", "findings")
    )
    counts = f"{inputs} inputs, {accepted} accepted, {findings} findings"
    print(f"{name}: {seconds:.0f} CPU seconds, {counts}", flush=True)
    return findings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=60, help="CPU seconds for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="targets to fuzz at once")
    parser.add_argument("--out", type=Path, default=Path("fuzz-findings"))
    parser.add_argument("--replay", type=Path, help="open the `input` folder of one finding")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    if options.replay:
        name = options.replay.resolve().parents[1].name
        print("accepted" if is_accepted(name, options.replay) else "refused")
        return 0
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ThreadPoolExecutor(options.jobs) as pool:
        return int(sum(pool.map(lambda name: fuzz(name, options), options.targets or TARGETS)) > 0)


if __name__ == "__main__":
    sys.exit(main())
