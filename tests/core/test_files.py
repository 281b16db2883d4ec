"""Reading and writing files: pipes, links, permissions and failures of the operating system."""

import errno
import os
import stat
import threading
from pathlib import Path

import pytest

import petrogym
from petrogym.common import files, pipes
from petrogym.common.errors import InputError
from petrogym.eclipse.fluid import read_fluids
from petrogym.tables.reader import read_table

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and file modes")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(work):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


@pytest.mark.parametrize("name", ["pipe", "link"])
def test_a_pipe_is_written_into(name):
    os.mkfifo("pipe")
    os.symlink("pipe", "link")
    text = "more than a pipe holds\n" * 20_000
    received = []
    reader = started(lambda: received.append(Path("pipe").read_text()))
    files.write_text(name, text, overwrite=True)
    reader.join()
    assert received == [text]
    assert Path("pipe").is_fifo()
    assert sorted(os.listdir()) == ["link", "pipe"]


def test_a_terminal_is_written_into():
    screen, device = os.openpty()
    files.write_text(os.ttyname(device), "plan", overwrite=True)
    assert os.read(screen, 4) == b"plan"
    os.close(screen)
    os.close(device)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444, 0o775])
@pytest.mark.parametrize("name", ["real/file", "link"])
def test_a_replaced_file_keeps_its_permissions_and_its_link(mode, name):
    files.write_text("real/file", "old")
    os.chmod("real/file", mode)
    os.symlink("real/file", "link")
    with files.atomic_write(name, overwrite=True) as draft:
        draft.write_text("new")
        assert draft.stat().st_mode & 0o077 == 0
    assert Path("link").is_symlink()
    assert Path("real/file").read_text() == "new"
    assert stat.S_IMODE(os.stat("real/file").st_mode) == mode


def test_a_full_disk_keeps_the_old_file(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    files.write_text("file", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="file: No space left on device; free some space"):
        files.write_text("file", "new", overwrite=True)
    assert os.listdir() == ["file"]
    assert Path("file").read_text() == "old"


USES = [
    petrogym.load_scenario,
    read_table,
    lambda path: read_fluids([path], None, {}),
    lambda path: petrogym.load_scenario("gas-one-tank").save(path, overwrite=True),
]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("path", ["x" * 300, "new/" + "x" * 5000, "loop", "a\0b", "file/a", "pipe"])
def test_a_path_that_cannot_be_used_gets_a_short_message(use, path, monkeypatch):
    monkeypatch.setattr(pipes, "WAIT_SECONDS", 0)
    os.symlink("loop", "loop")
    os.mkfifo("pipe")
    Path("file").touch()
    with pytest.raises(InputError) as caught:
        use(path)
    assert len(str(caught.value)) < 400
    assert sorted(os.listdir()) == ["file", "loop", "pipe"]


def test_a_long_name_in_a_new_folder_is_refused_before_the_work():
    with pytest.raises(InputError, match="shorter name"):
        files.require_writable("new/" + "x" * 300, overwrite=False)


@pytest.mark.parametrize("use", USES)
def test_a_folder_that_cannot_be_entered_is_named_as_the_cause(use, monkeypatch):
    real = os.stat

    def locked(path, **options):
        if "locked/" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path, **options)

    monkeypatch.setattr(os, "stat", locked)  # A mode would not stop the superuser.
    with pytest.raises(InputError, match="locked/a: Permission denied; check the permissions"):
        use("locked/a")


def test_a_pipe_can_be_read_twice_only_while_it_is_remembered(monkeypatch):
    os.mkfifo("pipe")
    content = bytes(range(256)) * 1000
    writer = started(lambda: Path("pipe").write_bytes(content))
    with files.remembering_pipes():
        assert files.read_bytes("pipe") == files.read_bytes("pipe") == content
    writer.join()
    monkeypatch.setattr(pipes, "WAIT_SECONDS", 0)
    with pytest.raises(InputError, match="nothing was written"):
        files.read_bytes("pipe")
