"""Saying how to install what an extra would have brought."""

import importlib.util

from petrogym.common.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"this needs {module}, which the extra '{extra}' installs; in the petrogym folder, "
                f'run pip install ".[{extra}]"'
            )
