"""The generated pages are current, and they leave nothing out."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from petrogym import load_scenario, scenario_names
from petrogym.common import limits
from petrogym.prices.base import PriceSource
from petrogym.prices.forward_curve import CURVE_KEYS
from petrogym.scripts.cli import app
from petrogym.scripts.manual import size_limits
from petrogym.scripts.manual.markdown import prose, table

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def pages():
    # A new process, as for the command: what other tests define or import must not count.
    code = (
        "import json; from petrogym.scripts.manual.__main__ import generated_pages; "
        "print(json.dumps(generated_pages()))"
    )
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def test_generated_pages_are_current(pages):
    stale = [name for name, text in pages.items() if (DOCS / name).read_text("utf-8") != text]
    assert not stale, "run python -m petrogym.scripts.manual"
    assert all(re.match(r"<!--.*[Gg]enerated", text) for text in pages.values())


def test_every_option_is_documented_under_its_command(pages):
    parts = pages["reference/commands.md"].split("\n## ")
    sections = {part.partition("\n")[0]: part for part in parts}
    for name, command in typer.main.get_command(app).commands.items():
        listed = re.findall(r"^\| `(--[\w-]+).* \| \S.* \|$", sections[name], re.MULTILINE)
        assert listed == [param.opts[0] for param in command.params if param.opts[0][:2] == "--"]


def key_names(content):
    """The name of every key in nested tables, apart from names that the user chooses."""
    if isinstance(content, list):
        for entry in content:
            yield from key_names(entry)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield key
            yield from key_names([*value.values()] if key in ("ranges", "shifted") else value)


def subclasses(base):
    for each in base.__subclasses__():
        yield each
        yield from subclasses(each)


def test_every_key_is_documented(pages):
    page = pages["reference/scenario-keys.md"]
    listed = set(re.findall(r"^\| `(?:\S+\.)?(\w+)` .* \| \S[^|]* \|$", page, re.MULTILINE))
    for name in scenario_names():
        assert set(key_names(load_scenario(name).to_dict())) <= listed, name
    for source in subclasses(PriceSource):
        is_selectable = "marker" in vars(source) or "process" in source.model_fields
        if is_selectable and source.__module__.startswith("petrogym."):
            assert set(source.model_fields) <= listed, source
    assert all(f"`{key}`" in page for key in CURVE_KEYS)


def test_a_key_shows_its_type_unit_and_default(pages):
    page = pages["reference/scenario-keys.md"].replace("\N{NO-BREAK SPACE}", " ")
    assert "| `well.min_pressure` | number ≥ 0, in bar (psia) | `0.0` | Minimum" in page
    assert "| `tank[i].water_saturation` | number ≥ 0 and < 1 | required |" in page
    assert "| `limits.gas` | list of numbers, in Sm3/month (Mscf/day) | `[0.0, inf]` |" in page


def test_every_limit_is_documented():
    source = Path(size_limits.__file__).read_text(encoding="utf-8")
    assert {name for name in vars(limits) if name.isupper()} <= set(re.findall(r"\w+", source))


def test_help_text_stays_text():
    assert prose("--set a*b, `x*y`") == r"`--set` a\*b, `x*y`"
    assert table(["a"], [["discovery|end"]]).endswith(r"| discovery\|end |")
