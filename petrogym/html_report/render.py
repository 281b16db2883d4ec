"""Turn a `Page` into HTML.

Jinja escapes every text. The figures are JSON in attributes, so no script holds a user's text, and
the Content-Security-Policy allows only the two fixed scripts and no request.
"""

import base64
import dataclasses
import functools
import hashlib
import json
import platform
import re
from collections.abc import Iterable, Iterator
from importlib import metadata, resources
from typing import Any

import jinja2
from markupsafe import Markup

import petrogym
from petrogym.common import limits
from petrogym.common.formatting import printable
from petrogym.html_report.charts import style_of
from petrogym.html_report.page import Chart, Page, Table

LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "stable-baselines3", "torch", "plotly")
MAX_CHARTS = 80  # More would make a browser slow.
MAX_ROWS = 1000
MAX_SWITCHES = 100
MAX_CHARACTERS = 5000  # of any one text, but for a scenario or the command
FRAME_BYTES = 200_000  # for the styles, the headline and the versions
# How the bytes that the scripts leave are shared.
SHARES = {"blocks": 0.5, "warnings": 0.2, "inputs": 0.2, "switches": 0.05, "command": 0.05}


def render_page(page: Page, command: str) -> str:
    """Return a whole document, of less than `limits.HTML_BYTES`. It says what did not fit."""
    parts = _parts()
    scripts = _scripts()
    room = limits.HTML_BYTES - FRAME_BYTES - sum(map(_size, scripts))
    policies = enumerate(page.policies[:MAX_SWITCHES] if len(page.policies) > 1 else ())
    pieces = {
        "blocks": map(_block, _with_few_charts(page.blocks)),
        "warnings": map(parts.warning, page.warnings),
        "inputs": (parts.source(name, _code(text)) for name, text in page.inputs.items()),
        "switches": (parts.switch(name, style_of(index)) for index, name in policies),
        "command": [parts.command(_code(command))] if command else [],
    }
    kept = {key: list(_within(pieces[key], share * room)) for key, share in SHARES.items()}
    hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    document = (
        _environment()
        .get_template("page.html")
        .render(
            page=page,
            kept=kept,
            has_command=bool(command),
            scripts=scripts,
            hashes=[each.decode() for each in hashes],
            style=Markup(_resource("page.css")),
            versions=_versions(),
        )
    )
    return str(document)


def render_summary(page: Page) -> str:
    """Return the headline, the tables and the warnings, with no script, for a notebook."""
    tables = [_block(block) for block in page.blocks if isinstance(block, Table)]
    return str(_environment().get_template("notebook.html").render(page=page, tables=tables))


def _block(block: Table | Chart) -> Markup:
    if isinstance(block, Chart):
        content = {"data": block.traces, "layout": block.layout}
        # The names of the switches must match those in the HTML, which pass `_plain`.
        content["data"] = [{**each, "meta": _plain(each.get("meta", ""))} for each in block.traces]
        figure = json.dumps(content, allow_nan=False, separators=(",", ":"))
        return Markup(_parts().chart(block, Markup.escape(figure)))
    if len(block.rows) > MAX_ROWS:
        note = f"{block.note} Only the first {MAX_ROWS:,} of {len(block.rows):,} rows are shown."
        block = dataclasses.replace(block, rows=block.rows[:MAX_ROWS], note=note)
    return Markup(_parts().table(block))


def _with_few_charts(blocks: Iterable[Table | Chart]) -> Iterator[Table | Chart]:
    charts = 0
    for block in blocks:
        charts += isinstance(block, Chart)
        if isinstance(block, Table) or charts <= MAX_CHARTS:
            yield block


def _within(pieces: Iterable[Markup], room: float) -> Iterator[Markup]:
    """Yield the pieces that fit in this many bytes."""
    for piece in pieces:
        if (size := _size(piece) + 1) <= room:
            room -= size
            yield piece


def _size(text: str) -> int:
    return len(text.encode())


def _encodable(text: str) -> str:
    """Spell out control characters, and the surrogates of a file name that is not Unicode."""
    return printable(text).encode(errors="backslashreplace").decode()


def _code(text: str) -> Markup:
    """Escape a text that must not be shortened."""
    return Markup.escape(_encodable(text))


def _plain(value: Any) -> Any:
    """Prepare each value that a template shows. Jinja escapes the result."""
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    return _encodable(value[:MAX_CHARACTERS]) + "…" * (len(value) > MAX_CHARACTERS)


def _versions() -> dict[str, str]:
    versions = {"petrogym": petrogym.__version__, "Python": platform.python_version()}
    for name in LIBRARIES:
        for found in metadata.distributions(name=name):
            versions.setdefault(name, found.version)
    return versions | {"on": f"{platform.system()} {platform.machine()}"}


def _resource(name: str) -> str:
    return (resources.files("petrogym.html_report") / "templates" / name).read_text("utf-8")


def _scripts() -> list[Markup]:
    from plotly.offline import get_plotlyjs

    # Neither sequence may stand in a script element. In JavaScript's strings, \x3C is "<".
    plotly = re.sub(r"<(?=/script|!--)", r"\\x3C", get_plotlyjs(), flags=re.IGNORECASE)
    return [Markup(each.replace("\r\n", "\n")) for each in (plotly, _resource("page.js"))]


def _parts() -> Any:
    return _environment().get_template("parts.html").module


@functools.cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        finalize=_plain,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
