"""Read the cells of a workbook: xlsx, xls, xlsb or ods.

A child process does the work, so that no file can crash the caller or fill its memory.
"""

import json
import subprocess
import sys
from pathlib import Path

from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.tables.cells import Sheet

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_PROGRAM = Path(__file__).with_name("workbook_process.py")
_SECONDS = 600  # for systems on which the child cannot limit its own time


def read_workbook(content: bytes, wanted: str | None) -> list[Sheet]:
    """Read the sheet with the name or number `wanted`, or else all visible sheets."""
    request = {
        "wanted": wanted,
        "cells": limits.TABLE_CELLS,
        "unpacked": limits.UNPACKED_BYTES,
        "path": [str(folder) for folder in sys.path if folder],
    }
    command = [sys.executable, "-P", str(_PROGRAM), json.dumps(request)]
    try:
        child = subprocess.run(
            command, input=content, capture_output=True, timeout=_SECONDS, check=True
        )
    except subprocess.SubprocessError:
        cause = "it is damaged, or needs more memory or time than is allowed"
        raise InputError(_message("damaged", cause, [])) from None
    except OSError as error:
        raise InputError(
            f"cannot start the process that reads workbooks ({error.strerror}); save it as CSV"
        ) from None
    reply = json.loads(child.stdout.splitlines()[-1])  # start-up hooks may print before it
    if "refusal" in reply:
        reason, detail = reply["refusal"]
        raise InputError(_message(reason, detail, reply["visible"]))
    return [Sheet(rows, lines, name, place="row") for rows, lines, name in reply["sheets"]]


def _message(reason: str, detail: str, visible: list[str]) -> str:
    """Explain a refusal by the child process."""
    choose = f"set {argument('sheet')} to one of {', '.join(map(repr, visible))}"
    other = f", or {choose}" if visible[1:] else ""
    if reason == "sheet":
        return f"has no sheet {detail!r}; {choose}"
    if reason == "cells":
        return (
            f"with sheet {detail!r}, it spans more than the limit of {limits.TABLE_CELLS:,} cells; "
            f"delete the rows and columns that are not needed{other}"
        )
    if reason == "unpacked":
        limit = limits.UNPACKED_BYTES >> 20
        return f"unpacks to more than {limit} MiB, the limit; delete unused sheets{other}"
    if reason == "import":
        return f"cannot be read without a missing package ({detail}); install petrogym again"
    return (
        f"cannot be read as a workbook ({' '.join(detail.split()):.200}); unpack it, or save it "
        "again as xlsx or CSV without a password"
    )
