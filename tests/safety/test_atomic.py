import os
import subprocess
import sys

import pytest

from napari_maxtree.safety.atomic import atomic_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_file_appears_only_at_the_end(tmp_path):
    target = tmp_path / "a.mhd"
    target.write_text("old")
    with atomic_path(target) as path:
        assert path.name == "a.mhd"
        path.write_text("new")
        assert target.read_text() == "old"
    assert target.read_text() == "new"
    assert names(tmp_path) == ["a.mhd"]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_failure_keeps_the_old_file(tmp_path, error):
    target = tmp_path / "a"
    target.write_text("old")
    with pytest.raises(error), atomic_path(target) as path:
        path.write_text("half")
        raise error
    assert target.read_text() == "old"
    assert names(tmp_path) == ["a"]


def test_kill_keeps_the_old_file(tmp_path):
    target = tmp_path / "a"
    target.write_text("old")
    code = (
        "import os, sys; from napari_maxtree.safety.atomic import atomic_path\n"
        "with atomic_path(sys.argv[1]) as path: path.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code, target]).returncode == 9
    assert target.read_text() == "old"


def test_folder_is_replaced_whole(tmp_path):
    target = tmp_path / "a.zarr"
    for name in ("old", "new"):
        with atomic_path(target) as path:
            (path / "0").mkdir(parents=True)
            (path / "0" / name).write_text(name)
    assert names(target / "0") == ["new"]
    assert names(tmp_path) == ["a.zarr"]


def test_old_folder_returns_when_the_swap_fails(tmp_path, monkeypatch):
    target = tmp_path / "a.zarr"
    (target / "old").mkdir(parents=True)
    rename = os.rename

    def refuse_new(source, destination):
        if source.parent.suffix == ".partial":
            raise PermissionError
        rename(source, destination)

    monkeypatch.setattr(os, "rename", refuse_new)
    with pytest.raises(PermissionError), atomic_path(target) as path:
        path.mkdir()
    assert names(target) == ["old"]
    assert names(tmp_path) == ["a.zarr"]


@pytest.mark.skipif(os.name == "nt", reason="POSIX links and modes")
def test_link_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    with atomic_path(link) as path:
        path.write_text("new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(os.name == "nt", reason="POSIX modes")
@pytest.mark.parametrize("umask", [0o002, 0o027])
def test_permissions_are_those_of_any_new_file_and_folder(tmp_path, umask):
    tmp_path.chmod(0o2775)
    before = os.umask(umask)
    try:
        (tmp_path / "folder").mkdir()
        (tmp_path / "file").touch()
        with atomic_path(tmp_path / "result") as path:
            assert path.parent.stat().st_mode == (tmp_path / "folder").stat().st_mode
            path.touch()
    finally:
        os.umask(before)
    assert (tmp_path / "result").stat().st_mode == (tmp_path / "file").stat().st_mode
