"""The `petrogym` command.

Each subcommand is a module with a function `command`, listed in `COMMANDS`. A subcommand imports
numba, pydantic and matplotlib only when it runs, so that `--help` is fast.
"""

import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import petrogym
from petrogym.common.errors import InputError, argument_names
from petrogym.common.files import file_error, remembering_pipes
from petrogym.scripts.commands import (
    backtest,
    benchmark,
    compile,
    dataset,
    evaluate,
    experiment,
    fit,
    fit_prices,
    prices,
    scenarios,
    score,
    simulate,
    solve,
    study,
    suite,
    sweep,
    train,
)
from petrogym.scripts.terminal.html_option import remember_command
from petrogym.scripts.terminal.output import forget_warnings, note, plain_deck_warnings

__all__ = ["main"]

COMMANDS: dict[str, Callable[..., None]] = {
    "scenarios": scenarios.command,
    "solve": solve.command,
    "simulate": simulate.command,
    "evaluate": evaluate.command,
    "score": score.command,
    "train": train.command,
    "sweep": sweep.command,
    "suite": suite.command,
    "experiment": experiment.command,
    "dataset": dataset.command,
    "prices": prices.command,
    "fit": fit.command,
    "fit-prices": fit_prices.command,
    "backtest": backtest.command,
    "compile": compile.command,
    "benchmark": benchmark.command,
    "study": study.command,
}
BAD_INPUT = 2

# Depending on its version, Typer raises its own or Click's UsageError, and it exports neither.
_UsageError: Any = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "UsageError")

app = typer.Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _Command(TyperCommand):
    """A command that makes the library's messages name flags instead of Python arguments.

    A flag stands for the argument of the same name. The command's module lists others in `FLAGS`.
    """

    def invoke(self, ctx: Any) -> Any:
        flags = [flag for param in self.params for flag in param.opts if flag.startswith("--")]
        names = {flag[2:].replace("-", "_"): flag for flag in flags} | {"overwrite": "--force"}
        names["prices.unit"] = names.get("unit", "--set prices.unit")
        module = sys.modules[COMMANDS[str(self.name)].__module__]
        names |= getattr(module, "FLAGS", {})
        with argument_names(names), plain_deck_warnings(), remembering_pipes():
            return super().invoke(ctx)


for _name, _command in COMMANDS.items():
    app.command(_name, cls=_Command)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"petrogym {petrogym.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Find optimal production plans for oil and gas reservoirs, and score agents against them.

    Start with: petrogym solve gas-one-tank
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `petrogym` command.

    Args:
        arguments: The words that follow `petrogym`. The default is `sys.argv[1:]`.

    Returns:
        The exit status: 0 for success, 1 if a job of a sweep or of the suite failed, 2 for bad
        input and 130 after an interrupt.

    Example:
        >>> main(["--version"])  # doctest: +ELLIPSIS
        petrogym ...
        0
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="replace")  # not every encoding has € and ³
    if arguments is None:
        atexit.register(gc.freeze)  # collecting numba's many objects would slow down the exit
    forget_warnings()
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    remember_command(words)
    try:
        status = int(app(words, prog_name="petrogym", standalone_mode=False) or 0)
        print(end="", flush=True)  # so that a full disk is reported here, and not at the exit
        return status
    except OSError as error:
        # A library that fails to load, as under a tight `ulimit -v`, has no error number.
        suspect = "the files that are used" if error.errno else "the installation and memory limits"
        note(f"error: {file_error(error, remedy=f'check {suspect}')}")
        _drop_unwritten_output()
    except InputError as error:
        note(f"error: {error}")
    except MemoryError:  # a job's need is only estimated before it starts
        note("error: out of memory; ask for a smaller job, or raise the limit on memory")
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "petrogym"
        note(f"error: {error.format_message()}\nSee '{command} --help'.")
    return BAD_INPUT


def _drop_unwritten_output() -> None:
    """If standard output cannot be written, keep Python from failing on it again at the exit."""
    try:
        print(end="", flush=True)
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), sys.stdout.fileno())
