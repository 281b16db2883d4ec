"""How much memory this process may take: the machine's, less what `ulimit` and cgroups forbid."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")

# For each version of cgroups: the file with the limit, and the line of `memory.stat` with the
# memory in use. Cached files do not count, since the kernel frees them before it kills a process.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "anon"),
    "cgroup": ("memory.limit_in_bytes", "total_rss"),
}


def available() -> tuple[float, str]:
    """Return the bytes that can be taken, and what sets that number. It is infinite if unknown."""
    room, source = min([(_physical(), "the machine"), *_ulimits(), *_cgroups()])
    return max(room, 0.0), source


def _physical() -> float:
    """Return the machine's memory in bytes."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return size if size > 0 else math.inf


def _ulimits() -> Iterator[tuple[float, str]]:
    """Yield what is left under each resource limit. Loaded libraries already use much of it."""
    if sys.platform == "win32":
        return
    import resource

    for kind, used, source in (
        (resource.RLIMIT_AS, "VmSize:", "ulimit -v"),
        (resource.RLIMIT_DATA, "VmData:", "ulimit -d"),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * _entry(ROOT / "proc/self/status", used), source


def _cgroups() -> Iterator[tuple[float, str]]:
    """Yield what is left in this process's control group, and in each group above it."""
    groups = {}
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            groups["cgroup2"] = path
        elif "memory" in controllers.split(","):
            groups["cgroup"] = path
    for version, top, mount in _mounts():
        group = PurePosixPath(groups.get(version, "/"))
        # A container may see only its own group, at the mount point.
        inner = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        limit_file, used = _CGROUP_FILES[version]
        for level in (inner, *inner.parents):
            folder = ROOT / mount.lstrip("/") / level
            limit = _read(folder / limit_file).strip()
            if limit.isdecimal():
                yield int(limit) - _entry(folder / "memory.stat", used), "the container or cgroup"


def _mounts() -> list[tuple[str, str, str]]:
    """Return the version, the top group and the mount point of each hierarchy of memory groups."""
    mounts = []
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for top, mount, version, options in re.findall(
        pattern, _read(ROOT / "proc/self/mountinfo"), re.MULTILINE
    ):
        if version == "cgroup2" or "memory" in options.split(","):
            mounts.append((version, top, mount.replace(r"\040", " ")))
    return mounts or [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def _entry(path: Path, key: str) -> int:
    """Return the number after `key` in a file of the kernel, or 0 if there is none."""
    match = re.search(rf"^{key}\s+(\d+)", _read(path), re.MULTILINE)
    return int(match[1]) if match else 0


def _read(path: Path) -> str:
    """Return a file's text, which is empty if this system has no such file."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
