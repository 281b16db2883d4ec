"""The files of the kernel cache.

Each signature of a kernel has one file, which starts with a SHA-256 checksum. Damaged machine code
would crash the process, so nothing is used before the checksum has passed. There is no index: two
processes that save at once would give the same number in it to different code.
"""

import contextlib
import hashlib
import os
import re
import time
import uuid
from pathlib import Path

CHECKSUM_BYTES = 32
DRAFT_SECONDS = 3600  # an older draft was left by a process that died
_FILE_NAME = re.compile(r"(?P<kernel>.+)_[0-9a-f]{12}-\d+(?P<python>\.py\w+)(\.\w+)?\.nb[ic]")


class CacheFiles:
    """The files of one version of a kernel.

    Args:
        folder: The folder of the cache.
        base: The start of each file's name.
        source: The Python file that defines the kernel.
        stamp: Identifies the source and the compiler. A file with another stamp is not read.
    """

    def __init__(self, folder: Path, base: str, source: Path, stamp: str) -> None:
        self._folder = folder
        self._base = base
        self._source = source
        self._stamp = stamp

    def read(self, key: str) -> bytes | None:
        """Return what was written under `key`, or None if it is missing, outdated or damaged."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        content = stored[CHECKSUM_BYTES:]
        return content if stored[:CHECKSUM_BYTES] == self._checksum(key, content) else None

    def write(self, key: str, content: bytes) -> None:
        """Replace the file of `key` in one step, and delete outdated files."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self._prune()  # first, to make room on a full disk
        draft = self._folder / f"{uuid.uuid4().hex}.nbdraft"
        try:
            draft.write_bytes(self._checksum(key, content) + content)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._base}.k{hashlib.sha256(key.encode()).hexdigest()[:12]}.nbc"

    def _checksum(self, key: str, content: bytes) -> bytes:
        """Cover the name too, so that a whole file in the wrong place fails."""
        checksum = hashlib.sha256(repr((self._base, self._stamp, key)).encode())
        checksum.update(content)
        return checksum.digest()

    def _prune(self) -> None:
        for path in self._folder.glob("*.nb*"):
            with contextlib.suppress(OSError):  # another process may have deleted it
                if self._is_outdated(path):
                    path.unlink()

    def _is_outdated(self, path: Path) -> bool:
        """Find dead drafts, this kernel's other versions, and files older than their source."""
        if path.suffix == ".nbdraft":
            return path.stat().st_mtime < time.time() - DRAFT_SECONDS
        if not path.name.startswith(f"{self._source.stem}."):
            return False
        own = _FILE_NAME.fullmatch(f"{self._base}.nbc")
        other = _FILE_NAME.fullmatch(path.name)
        if not own or not other or path.name.startswith(f"{self._base}."):
            return False
        is_replaced = other.group("kernel", "python") == own.group("kernel", "python")
        return is_replaced or path.stat().st_mtime < self._source.stat().st_mtime < time.time()
