"""Setuptools' build backend, with editable installs that type checkers can follow.

Four top folders install under the one name `petrogym`. In an editable install an import hook
joins them, and Pyright does not run hooks. So the install also gets a folder of symbolic links,
named `petrogym-stubs`. Type checkers read a folder of that name, and Python never imports it.
"""

import shutil
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

ROOT = Path(__file__).resolve().parent
PATH_FILE = "petrogym_stubs.pth"


def build_editable(wheel_directory: str, *arguments: Any, **keywords: Any) -> str:
    """Build the editable wheel, and add a path file that leads to the folder of links."""
    name = build_meta.build_editable(wheel_directory, *arguments, **keywords)
    links = ROOT / "build" / "editable" / "petrogym-stubs"
    shutil.rmtree(links, ignore_errors=True)
    links.mkdir(parents=True)
    core = [path for path in (ROOT / "petrogym").iterdir() if path.name != "__pycache__"]
    try:
        for target in (*core, ROOT / "baselines", ROOT / "agents", ROOT / "scripts"):
            (links / target.name).symlink_to(target, target.is_dir())
    except OSError:  # Windows allows links only in developer mode.
        return name
    wheel = Path(wheel_directory, name)
    with zipfile.ZipFile(wheel) as archive:
        files = {entry: archive.read(entry) for entry in archive.namelist()}
    record = next(entry for entry in files if entry.endswith(".dist-info/RECORD"))
    files[record] += f"{PATH_FILE},,\n".encode()
    files[PATH_FILE] = f"{links.parent}\n".encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for entry, content in files.items():
            archive.writestr(entry, content)
    return name
