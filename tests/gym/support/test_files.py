import errno
import os
import stat

import pytest

from vmi_gym import InputError, Route
from vmi_gym.support.files import read_bytes, replacing, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.toml").write_text("old")
    return tmp_path / "old.toml"


def assert_untouched(old):
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_ctrl_c_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert_untouched(old)


def test_a_full_disk_leaves_the_old_file_and_is_named(old, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*old\.toml"):
        Route.load("default").save(old)
    assert_untouched(old)


def test_a_read_only_file_is_kept(old, monkeypatch):
    # The superuser may write anything, so the answer is faked.
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(PermissionError):
        write_text(old, "new")
    assert_untouched(old)


def test_folders_are_made_but_never_replaced(tmp_path):
    write_text(tmp_path / "a" / "b.txt", "é\n")
    with pytest.raises(IsADirectoryError):
        write_text(tmp_path / "a", "new")
    assert (tmp_path / "a" / "b.txt").read_bytes() == "é\n".encode()


@posix_only
def test_links_and_permissions_are_kept(old):
    old.chmod(0o600)
    link = old.with_name("link.toml")
    link.symlink_to(old)
    write_text(link, "new")
    assert link.is_symlink()
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o600)


@posix_only
def test_a_pipe_is_written_to_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(pipe, "text")
        assert reader.read() == b"text"
    assert pipe.is_fifo()


@posix_only
def test_reading_a_pipe_stops_at_the_limit():
    reader, writer = os.pipe()
    os.write(writer, b"x" * 100)
    os.close(writer)
    with pytest.raises(InputError, match="over the limit"):
        read_bytes(f"/dev/fd/{reader}", 99)
    os.close(reader)
