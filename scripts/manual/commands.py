"""The page that lists every command and option, from the Typer application."""

import enum
import inspect
from collections.abc import Iterator
from typing import Any

import typer

from petrogym.scripts.cli import app
from petrogym.scripts.manual.command_output import JSON_KEYS, OUTPUT
from petrogym.scripts.manual.markdown import page, prose, table

_INTRODUCTION = """
This page lists every command with its options, which `petrogym COMMAND --help` also prints, and the
keys of its JSON. [Using the command line](cli.md) has the rules that all commands share.
"""


def commands_page() -> str:
    """Return the Markdown of `docs/reference/commands.md`."""
    group: Any = typer.main.get_command(app)
    summaries = [
        (f"[`{name}`](#{name})", prose(command.help.split("\n\n")[0]))
        for name, command in group.commands.items()
    ]
    blocks = [_INTRODUCTION, table(["Command", "Purpose"], summaries)]
    for name, command in group.commands.items():
        blocks += _describe(name, command)
    return page("Commands", blocks)


def _describe(name: str, command: Any) -> Iterator[str]:
    """Yield the blocks of one command's section."""
    params = [param for param in command.params if not param.hidden]
    words = [_spelling(param) for param in params if param.required or not _is_option(param)]
    yield f"## {name}"
    yield f"```text\npetrogym {' '.join([name, *words])} [OPTIONS]\n```"
    yield prose(inspect.cleandoc(command.help))
    rows = [(f"`{_spelling(param)}`", _default(param), prose(param.help)) for param in params]
    yield table(["Argument or option", "Default", "Meaning"], rows)
    yield OUTPUT.get(name, "")
    if name in JSON_KEYS:
        yield table(["JSON key", "Meaning"], JSON_KEYS[name].items())


def _is_option(param: Any) -> bool:
    return bool(param.opts[0].startswith("-"))


def _spelling(param: Any) -> str:
    """Return a parameter as it is typed, such as `--nodes N`."""
    if not _is_option(param):
        return str(param.metavar or param.name.upper())
    flags = " / ".join([*param.opts, *param.secondary_opts])
    return flags if param.is_flag else f"{flags} {param.metavar or param.name.upper()}"


def _default(param: Any) -> str:
    """Return the cell that shows a parameter's default."""
    value = param.default
    if param.required:
        return "required"
    if value is None or value is False:
        return ""
    if value is True:
        return "on"
    if isinstance(value, enum.Enum):
        value = value.value
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"
