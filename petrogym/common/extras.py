"""The check that an optional dependency is installed."""

import importlib.util

from petrogym.common.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    """Raise an error that says how to install `extra`, if one of its `modules` is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"this needs {module}, which the extra '{extra}' installs; in the petrogym folder, "
                f'run pip install ".[{extra}]"'
            )
