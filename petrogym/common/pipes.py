"""Opening files that may be named pipes, without waiting for ever for the other end."""

import errno
import os
import stat
import time
from typing import BinaryIO

WAIT_SECONDS = 5.0
"""How long to wait for another program to open a pipe. Once it has, it may take any time."""
_POLL_SECONDS = 0.02
_NONBLOCK = getattr(os, "O_NONBLOCK", 0)  # Opening a pipe does not wait on Windows.


def open_to_read(path: str | os.PathLike[str]) -> tuple[BinaryIO, bytes]:
    """Open a file. Return it, and the bytes that were read from it while waiting for a writer."""
    file = open(path, "rb", opener=lambda name, flags: os.open(name, flags | _NONBLOCK))  # noqa: SIM115
    try:
        head = b""
        if _NONBLOCK:
            if stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
                head = _wait_for_writer(file.fileno())
            os.set_blocking(file.fileno(), True)
    except BaseException:
        file.close()
        raise
    return file, head


def _wait_for_writer(descriptor: int) -> bytes:
    deadline = time.monotonic() + WAIT_SECONDS
    try:
        while not (head := os.read(descriptor, 1)):
            if time.monotonic() > deadline:
                raise OSError(errno.ENXIO, "nothing was written into this pipe")
            time.sleep(_POLL_SECONDS)
    except BlockingIOError:  # There is a writer, which has not written yet.
        return b""
    return head


def open_to_write(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a pipe or a device that exists."""
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            descriptor = os.open(path, os.O_WRONLY | _NONBLOCK | getattr(os, "O_BINARY", 0))
            break
        except OSError as error:
            if error.errno != errno.ENXIO or not stat.S_ISFIFO(os.stat(path).st_mode):
                raise
            if time.monotonic() > deadline:
                raise OSError(errno.ENXIO, "no program reads from this pipe") from None
            time.sleep(_POLL_SECONDS)
    if _NONBLOCK:
        os.set_blocking(descriptor, True)
    return open(descriptor, "wb")
