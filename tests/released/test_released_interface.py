"""Scripts that were written for an earlier release keep working.

A later release may add names, flags and optional parameters. It may not remove or change any.
"""

import importlib
import json
import subprocess
import sys

import pytest
from released import interface

RECORDS = {
    release.name: json.loads((release / "interface.json").read_text(encoding="utf-8"))
    for release in interface.RELEASES
}
# These modules of `petrogym.agents` can be imported without the extra `agents`.
WITHOUT_TORCH = ("petrogym.agents.datasets", "petrogym.agents.loading")


def cases(section):
    return [
        pytest.param(key, entry, id=f"{release}-{key}")
        for release, record in RECORDS.items()
        for key, entry in record[section].items()
    ]


def skip_without_extra(module):
    if module.startswith("petrogym.agents") and module not in WITHOUT_TORCH:
        pytest.importorskip("stable_baselines3")
        pytest.importorskip("tensorboard")


def breaks_of(value, old):
    breaks = []
    if "parameters" in old:
        breaks += interface.parameter_breaks(old["parameters"], interface.parameters(value))
    if old.get("constructor") is not None:
        breaks += interface.parameter_breaks(old["constructor"], interface.constructor(value))
    if "members" in old:
        breaks += interface.member_breaks(value, old["members"])
        bases = [each.__name__ for each in value.__mro__]
        breaks += [f"it is no longer a {base}" for base in old["bases"] if base not in bases]
    if "value" in old and not interface.keeps(old["value"], interface.plain(value)):
        breaks.append(f"it was {old['value']} and is now {value}")
    for name, number in old.get("values", {}).items():
        if getattr(value, name, None) != number:
            breaks.append(f"{name} is no longer {number}")
    return breaks + [f"{name} is gone" for name in old.get("contains", ()) if name not in value]


def test_a_release_is_recorded():
    assert RECORDS


@pytest.mark.slow
@pytest.mark.parametrize(("module", "names"), cases("modules"))
def test_an_import_path_works_in_a_new_process(module, names, tmp_path):
    """A new process shows whether the path works before anything else has been imported."""
    skip_without_extra(module)
    lines = [f"from {module} import {name}" for name in names]
    lines += [f"import {module}", module]
    lines += [f"assert {module}.{name} is {name}" for name in names]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True, cwd=tmp_path)


@pytest.mark.parametrize(("module", "names"), cases("modules"))
def test_public_names_stay_compatible(module, names):
    skip_without_extra(module)
    imported = importlib.import_module(module)
    breaks = [
        f"{module}.{name}: {text}"
        for name, old in names.items()
        for text in breaks_of(getattr(imported, name), old)
    ]
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize(("module", "names"), cases("all"))
def test_a_star_import_gives_the_same_names(module, names):
    skip_without_extra(module)
    namespace = {}
    exec(f"from {module} import *", namespace)
    assert set(names) <= set(namespace)


@pytest.mark.parametrize(("call", "members"), cases("returned"))
def test_returned_objects_keep_their_members(call, members):
    breaks = interface.member_breaks(interface.returned_objects()[call], members)
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize(("name", "old"), cases("commands"))
def test_a_command_keeps_its_arguments_and_flags(name, old):
    new = interface.commands()[name]
    before = dict(enumerate(old["arguments"])) | old["flags"]
    now = dict(enumerate(new["arguments"])) | new["flags"]
    assert before.keys() <= now.keys()
    for key, entry in now.items():
        if key not in before:
            assert not entry["required"], key
            continue
        was = before[key]
        assert was["required"] or not entry["required"], key
        assert entry["repeats"] or not was["repeats"], key
        assert entry["values"] == was["values"], key
        assert was["required"] or entry["default"] == was["default"], key
        assert entry["choices"] is None or set(was["choices"] or [None]) <= set(entry["choices"])
        if "long" in was:
            assert entry["long"] == now[was["long"]]["long"], key
            assert entry["negates"] == was["negates"], key


@pytest.mark.parametrize("flag", ["-h", "--help", "--version"])
def test_the_program_runs_as_a_module(flag, tmp_path):
    command = [sys.executable, "-m", "petrogym.scripts", flag]
    assert b"petrogym" in subprocess.check_output(command, cwd=tmp_path)


@pytest.mark.parametrize(("env_id", "old"), cases("environments"))
def test_an_environment_keeps_its_registration_and_spaces(env_id, old):
    new = interface.environment(env_id)
    assert [key for key in old if not interface.keeps(old[key], new[key])] == []


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a, b=1, d=0, *, e=0, c=2: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_the_comparison_allows_additions_and_nothing_else(later, is_compatible):
    old = interface.parameters(lambda a, b=1, *, c=2: None)
    assert (not interface.parameter_breaks(old, interface.parameters(later))) == is_compatible
