"""The check that an optional dependency is installed, and the command that installs it.

The package is not on PyPI, where anyone could take its name, so no command names it alone.
"""

import importlib.util
import json
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from petrogym.common.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    """Raise an error that says how to install `extra`, if one of its `modules` is missing."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"this needs {module}, which the extra '{extra}' installs; "
                f"run {extra_command(extra)}"
            )


def extra_command(extra: str) -> str:
    """Return the command that adds `extra`, for the way in which petrogym was installed."""
    from importlib import metadata

    try:
        package = metadata.distribution("petrogym")
    except metadata.PackageNotFoundError:
        return f'pip install ".[{extra}]" in the petrogym folder'
    try:
        words = _from_origin(json.loads(package.read_text("direct_url.json") or ""), extra)
    except (ValueError, LookupError, TypeError, AttributeError, OSError):
        words = []
    # If the origin is unknown or gone, the extra's own packages do as well.
    marker = re.compile(rf"""extra == ["']{extra}["']""")
    words = words or [r.split(";")[0].strip() for r in package.requires or () if marker.search(r)]
    return install_command(*(words or [f".[{extra}]"]))


def install_command(*words: str) -> str:
    """Return the command that installs `words` into this Python, which need not be on the PATH."""
    if importlib.util.find_spec("pip") is None and _made_by_uv():
        program = ["uv", "pip", "install", "--python", sys.executable]
    else:
        program = [sys.executable, "-m", "pip", "install"]
    return " ".join(map(_quoted, [*program, *words]))


def _from_origin(origin: dict[str, Any], extra: str) -> list[str]:
    """Return pip's arguments for the origin in `direct_url.json` (PEP 610), unless it is gone."""
    from urllib.parse import urlsplit
    from urllib.request import url2pathname

    url = origin["url"]
    parts = urlsplit(url)
    inner = origin.get("subdirectory", "")
    path = Path(url2pathname(parts.path))
    if parts.scheme == "file" and not path.exists():
        return []
    if "vcs_info" in origin:
        # The commit keeps the version that the user's results came from.
        url = f"{origin['vcs_info']['vcs']}+{url}@{origin['vcs_info']['commit_id']}"
    elif "dir_info" in origin:
        if not (path / inner / "pyproject.toml").exists():
            return []
        editable = ["-e"] if origin["dir_info"].get("editable") else []
        return [*editable, f"{path / inner}[{extra}]"]
    elif parts.scheme == "file" and not inner:
        return [f"{path}[{extra}]"]
    return [f"petrogym[{extra}] @ {url}" + (f"#subdirectory={inner}" if inner else "")]


def _made_by_uv() -> bool:
    """Return whether uv made this virtual environment."""
    try:
        return b"\nuv = " in Path(sys.prefix, "pyvenv.cfg").read_bytes()
    except OSError:
        return False


def _quoted(word: str) -> str:
    """Quote a word for the shell, with double quotes where possible, as every shell takes them."""
    if os.name != "nt" and re.search(r'["$`\\!]', word):
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w./:\\-]+", word) else f'"{word}"'
