import errno
import os
from pathlib import Path

import pytest

from cstool import CstoolError
from cstool.system.atomic import atomic_file, atomic_folder, check_replaceable
from synthetic import files_in, write


def replace_file(target):
    with atomic_file(target / "a") as draft:
        draft.write_text("new")


def replace_folder(target):
    with atomic_folder(target) as draft:
        (draft / "a").write_text("new")


@pytest.mark.parametrize("replace", [replace_file, replace_folder])
def test_success_leaves_the_new_content_and_nothing_else(tmp_path, replace):
    replace(write(tmp_path / "out" / "a", "old").parent)
    assert files_in(tmp_path) == {Path("out/a"): b"new"}


@pytest.mark.parametrize("replace", [replace_file, replace_folder])
def test_a_full_disk_leaves_the_earlier_content(tmp_path, monkeypatch, replace):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CstoolError, match=r"Cannot write .*out.*No space left.*Free some"):
        replace(write(tmp_path / "out" / "a", "old").parent)
    assert files_in(tmp_path) == {Path("out/a"): b"old"}


@pytest.mark.parametrize("write_atomically", [atomic_file, atomic_folder])
def test_a_failure_leaves_no_new_folder(tmp_path, write_atomically):
    (tmp_path / "mine").mkdir()
    with pytest.raises(KeyboardInterrupt), write_atomically(tmp_path / "mine/new/newer/out"):
        raise KeyboardInterrupt
    assert list(tmp_path.rglob("*")) == [tmp_path / "mine"]


def test_ctrl_c_between_the_two_renames_puts_the_earlier_folder_back(tmp_path, monkeypatch):
    rename = Path.rename

    def interrupted(self, target):
        if self.name == "files":
            raise KeyboardInterrupt
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        replace_folder(write(tmp_path / "out" / "a", "old").parent)
    assert files_in(tmp_path) == {Path("out/a"): b"old"}


def test_a_link_stays_a_link(tmp_path):
    write(tmp_path / "real" / "a", "old")
    (tmp_path / "link").symlink_to("real")
    replace_folder(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real" / "a").read_text() == "new"


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "a")
    with pytest.raises(CstoolError, match="not an ordinary file"):
        replace_file(tmp_path)
    assert (tmp_path / "a").is_fifo()


@pytest.mark.parametrize(
    ("target", "message"),
    [("out", "notes.txt"), ("out/notes.txt/run", "is a file"), (".", "folder that you are in")],
)
def test_targets_whose_replacement_would_lose_something_are_refused(tmp_path, target, message):
    write(tmp_path / "out" / "notes.txt", "mine")
    with pytest.raises(CstoolError, match=message):
        check_replaceable(Path(target), "run", ["run.json"])
