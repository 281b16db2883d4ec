"""A short seeded run of each fuzz target, and tests of the fuzzer itself."""

import argparse
import os
import signal
import types

import fuzz
import pytest
import targets
from targets import TARGETS, Target

from petrogym import InputError

INPUTS = {"tables": 100, "dates": 150, "units": 150, "decks": 80, "solutions": 100, "runs": 30}


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_an_input_gives_a_result_or_an_input_error(name, tmp_path):
    if name == "runs":
        pytest.importorskip("stable_baselines3")
    outcomes = set()
    for number in range(1, INPUTS.get(name, 300) + 1):
        folder = tmp_path / str(number)
        fuzz.write_input(name, 0, number, folder)
        outcomes.add(fuzz.is_accepted(name, folder))
    assert outcomes == {True, False}  # if all were refused, the parser would be barely tested


@pytest.mark.parametrize("name", TARGETS)
def test_an_input_can_be_made_again(name, tmp_path):
    for copy in "ab":
        fuzz.write_input(name, 7, 3, tmp_path / copy)
    first, second = ({f.name: f.read_bytes() for f in (tmp_path / c).iterdir()} for c in "ab")
    assert first == second


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the fuzzer needs signals")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_fuzzer_records_each_kind_of_finding_and_goes_on(tmp_path, monkeypatch):
    def misbehave(folder):
        count = len(list(calls.iterdir()))  # files outlive the killed process
        (calls / str(count)).touch()
        match count:
            case 0:
                raise KeyError
            case 1:
                os.kill(os.getpid(), signal.SIGKILL)
            case 2:
                signal.raise_signal(signal.SIGPROF)
            case 3:
                memory.bytes += 2 * fuzz.HUNGRY_BYTES
            case _:
                memory.seconds = 1
                raise InputError

    (calls := tmp_path / "calls").mkdir()
    memory = types.SimpleNamespace(bytes=0, seconds=0)
    monkeypatch.setitem(TARGETS, "faulty", Target(lambda rng: {"a": b"1"}, misbehave))
    monkeypatch.setattr(fuzz, "START_METHOD", "fork")
    monkeypatch.setattr(fuzz, "ADDRESS_SPACE", None)
    monkeypatch.setattr(fuzz, "_peak_memory", lambda: memory.bytes)
    monkeypatch.setattr(fuzz, "time", types.SimpleNamespace(process_time=lambda: memory.seconds))
    options = argparse.Namespace(seconds=1, seed=0, out=tmp_path)
    assert fuzz.fuzz("faulty", options) == 4
    kinds = {path.parents[1].name.split("-")[0] for path in tmp_path.glob("faulty/*/input/a")}
    assert kinds == {"KeyError", "SIGKILL", "TooSlow", "memory"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tables", "decks", "scenarios"])
def test_the_inputs_are_valid_before_they_are_changed(name, tmp_path, monkeypatch):
    for change in ("change_text", "change_tree", "change_bytes"):
        monkeypatch.setattr(targets, change, lambda rng, content, *_: content)
    monkeypatch.setattr(targets, "save", lambda rng, text: text.encode())
    monkeypatch.setattr(targets, "_workbook", lambda rng, text: text.encode())
    for number in range(60):
        fuzz.write_input(name, 0, number, folder := tmp_path / str(number))
        assert fuzz.is_accepted(name, folder), folder
