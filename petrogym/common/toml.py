"""Parsing TOML that a user has written."""

import re
import tomllib
from typing import Any

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, decode, read_bytes

MAX_DEPTH = 32  # of tables and lists inside each other
MAX_INTEGER = 10**4000  # Python refuses to print a much larger integer

_NAME = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_NAME}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}", re.M)
_TOO_LARGE = "not valid TOML: a number is too long or a list too deep; fix it"


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file of any usual encoding and line ending."""
    text = decode(read_bytes(path))
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. No-break spaces outside quotes, as in text from a web page, count as spaces."""
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f]""", lambda found: found[1] or " ", text)
    if _DEEP_KEY.search(text):  # tomllib's time and memory grow with the square of a key's parts
        raise InputError(f"a key has more than {MAX_DEPTH} parts; fix it")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = repr(text.split("\n")[int(place[1]) - 1].strip()[:60]) if place else "the last lines"
        raise InputError(f"not valid TOML: {error}; fix {line}") from None
    except (ValueError, RecursionError):
        raise InputError(_TOO_LARGE) from None
    _require_modest(content, MAX_DEPTH)
    return content


def _require_modest(value: Any, depth: int) -> None:
    """Refuse nesting that would exhaust the stack, and integers that no message could show."""
    if depth < 0 or (isinstance(value, int) and abs(value) > MAX_INTEGER):
        raise InputError(_TOO_LARGE)
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            if type(entry) is not float:
                _require_modest(entry, depth - 1)
