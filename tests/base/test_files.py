import pytest

from shadowlab.base.errors import FileError
from shadowlab.base.files import atomic_write


def write(path, overwrite=False, during=lambda: None):
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(b"new")
        during()


def test_permissions_are_usual_or_kept(tmp_path):
    plain, long = tmp_path / "plain", tmp_path / ("x" * 250)
    plain.touch()
    write(long)
    assert long.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o640)
    write(plain)
    assert (plain.stat().st_mode & 0o777, plain.read_text()) == (0o640, "new")
    plain.chmod(0o444)
    with pytest.raises(FileError, match="read-only"):
        write(plain, True)


def test_a_link_stays_and_its_target_is_guarded(tmp_path):
    link, target = tmp_path / "link", tmp_path / "target"
    target.write_text("old")
    link.symlink_to(target)
    with pytest.raises(FileError, match="exists"):
        write(link)
    write(link, True)
    assert (link.is_symlink(), target.read_text()) == (True, "new")


def test_failures_leave_nothing_behind(tmp_path):
    path = tmp_path / "a"
    with pytest.raises(FileError, match="exists"):
        write(path, during=lambda: path.write_text("other"))
    with pytest.raises(ZeroDivisionError):
        write(path, True, lambda: 1 / 0)
    for bad in (tmp_path, tmp_path / "no" / "b", path / "b", f"{tmp_path}/new/"):
        with pytest.raises(FileError, match="Cannot write"):
            write(bad, True)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["other"]
