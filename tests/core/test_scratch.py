import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from cstool import CstoolError
from cstool.system import scratch
from cstool.system.atomic import atomic_file, check_replaceable
from cstool.system.cache import evict
from cstool.system.scratch import remove_abandoned, temporary_folder
from killing import kill_at_pause, paused

TEMPORARY = """
    from cstool.system.scratch import temporary_folder
    with temporary_folder() as folder:
        (folder / "windows").write_text("somebody's")
        pause(folder)
"""
WRITING = """
    from cstool.system.atomic import atomic_file
    with atomic_file(Path(sys.argv[1])) as draft:
        draft.write_text("new")
        pause(draft)
"""
REPLACING = """
    from cstool.system.atomic import atomic_folder
    rename, renames = Path.rename, []

    def rename_and_pause(source, target):
        renames.append(rename(source, target))
        if len(renames) == int(sys.argv[1]):
            pause()

    Path.rename = rename_and_pause
    with atomic_folder(Path("out/run")) as draft:
        (draft / "run.json").write_text("new")
"""
only_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions or links")


def list_names(folder):
    return [path.name for path in Path(folder).iterdir()]


@pytest.fixture
def system(tmp_path, monkeypatch):
    """The system's temporary folder, for this process and its children."""
    folder = tmp_path / "system"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@pytest.fixture
def earlier_run():
    Path("out/run").mkdir(parents=True)
    Path("out/run/run.json").write_text("old")


def test_a_folder_is_kept_while_its_process_lives_and_removed_once_it_is_killed(system):
    with paused(TEMPORARY) as (_, folder), temporary_folder() as own:
        remove_abandoned()
        assert Path(folder, "windows").exists()
        assert own.exists()
    assert Path(folder, "windows").exists()
    with temporary_folder():
        assert not Path(folder).exists()
    assert list_names(system) == []


def test_any_command_clears_the_temporary_folder_and_the_cache(system, tmp_path, monkeypatch):
    monkeypatch.setenv("CSTOOL_CACHE", "cache")
    left = [kill_at_pause(TEMPORARY), kill_at_pause(WRITING, "cache/windows/a.frames")]
    assert all(map(os.path.exists, left))
    subprocess.run([sys.executable, "-m", "cstool.cli", "--version"], check=True)
    assert list_names(system) == list_names("cache/windows") == []


def test_the_next_write_into_a_folder_removes_a_killed_draft_but_not_a_live_one():
    dead = Path(kill_at_pause(WRITING, "out/a"))
    assert dead.exists()
    with paused(WRITING, "out/b") as (process, _):
        assert not dead.exists()
        with atomic_file(Path("out/c")) as draft:
            draft.write_text("new")
        evict(Path("out"), 0)
        process.stdin.close()
        assert process.wait() == 0
    assert list_names("out") == ["b"]


@pytest.mark.parametrize(("renames", "content"), [(1, "old"), (2, "new")])
def test_a_kill_during_a_replacement_ends_with_one_whole_folder(earlier_run, renames, content):
    kill_at_pause(REPLACING, renames)
    check_replaceable(Path("out/run"), "run", ["run.json"], "run.json")
    assert list_names("out") == ["run"]
    assert Path("out/run/run.json").read_text() == content


def test_a_restored_folder_is_protected_like_any_other(earlier_run):
    Path("out/run/notes.txt").write_text("mine")
    kill_at_pause(REPLACING, 1)
    with pytest.raises(CstoolError, match=r"not part of a run: notes\.txt"):
        check_replaceable(Path("out/run"), "run", ["run.json"], "run.json")


def test_a_folder_whose_name_was_taken_meanwhile_is_restored_beside_it(earlier_run, caplog):
    kill_at_pause(REPLACING, 1)
    Path("out/run").write_text("mine")
    remove_abandoned(Path("out"))
    (restored,) = Path("out").glob("run-recovered-*/run.json")
    assert (restored.read_text(), Path("out/run").read_text()) == ("old", "mine")
    assert restored.parent.name in caplog.text


@only_posix
def test_what_only_resembles_a_temporary_folder_is_kept(system, tmp_path):
    with temporary_folder() as folder:
        name = folder.parent.name
    for mine in (system / "cstool-demo", system / f"{name}-copy", tmp_path / "linked"):
        (mine / "files").mkdir(parents=True)
        (mine / "lock").touch()
    (system / name).symlink_to(tmp_path / "linked")
    (system / f".{name}" / "files").mkdir(parents=True)  # It has no lock file.
    before = sorted(tmp_path.rglob("*"))
    remove_abandoned()
    assert sorted(tmp_path.rglob("*")) == before


@only_posix
def test_another_users_folder_is_kept(system, monkeypatch):
    folder = Path(kill_at_pause(TEMPORARY))
    assert folder.parent.stat().st_mode & 0o777 == 0o700
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    remove_abandoned()
    assert folder.exists()


def test_another_computers_folder_is_kept_for_a_week(system, monkeypatch):
    root = Path(kill_at_pause(TEMPORARY)).parent
    monkeypatch.setattr(scratch.socket, "gethostname", lambda: "another computer")
    for days, kept in ((6, True), (2, False)):
        os.utime(root, (0, root.stat().st_mtime - days * 24 * 3600))
        remove_abandoned()
        assert root.exists() == kept


def test_without_locks_a_folder_works_and_is_never_taken_for_abandoned(system, monkeypatch):
    def unsupported(_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(scratch, "_try_lock", unsupported)
    with temporary_folder() as folder:
        remove_abandoned()
        assert folder.exists()
    assert list_names(system) == []


@pytest.mark.parametrize("step", ["_claim", "_try_lock"])
def test_a_folder_that_is_removed_before_its_owner_locks_it_is_made_again(
    system, monkeypatch, step
):
    original = getattr(scratch, step)

    def overtaken(argument):
        monkeypatch.setattr(scratch, step, original)
        remove_abandoned()
        return original(argument)

    monkeypatch.setattr(scratch, step, overtaken)
    with temporary_folder() as folder:
        remove_abandoned()
        assert folder.exists()
    assert list_names(system) == []


def test_read_only_content_is_removed(system):
    with temporary_folder() as folder:
        (folder / "copied").mkdir()
        (folder / "copied" / "file").touch(0o400)
        (folder / "copied").chmod(0o500)
    assert list_names(system) == []
