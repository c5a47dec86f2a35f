import os
import pickle
import stat

import pytest

from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.atomic import atomic_path, check_destination


@pytest.fixture
def target(tmp_path):
    return tmp_path / "figure.png"


@pytest.fixture(params=["hard links", "no hard links"])
def _file_system(request, monkeypatch):
    def refuse(*_):
        raise PermissionError

    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)


def write(path, text="new", *, overwrite=False, then=lambda: None):
    with atomic_path(path, overwrite=overwrite) as temporary:
        temporary.write_text(text)
        then()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.usefixtures("_file_system")
def test_file_appears_only_when_complete(target):
    with atomic_path(target) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".png"
        assert not target.exists()
    assert contents(target.parent) == {"figure.png": "new"}


def test_existing_file_is_kept_unless_asked(target):
    target.write_text("old")
    with pytest.raises(InputError, match=r"already exists.*overwrite=True") as caught:
        write(target)
    assert isinstance(caught.value, FileExistsError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert target.read_text() == "old"
    write(target, overwrite=True)
    assert contents(target.parent) == {"figure.png": "new"}


@pytest.mark.usefixtures("_file_system")
def test_file_that_appears_meanwhile_is_kept(target):
    with pytest.raises(FileExistsError):
        write(target, then=lambda: target.write_text("theirs"))
    assert contents(target.parent) == {"figure.png": "theirs"}


def test_interruption_leaves_the_old_file_and_nothing_else(target):
    def interrupt():
        raise KeyboardInterrupt

    target.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(target, overwrite=True, then=interrupt)
    assert contents(target.parent) == {"figure.png": "old"}


def test_system_error_names_the_file_that_was_asked_for(target):
    with (
        pytest.raises(OSError, match=r"No space.*figure\.png"),
        atomic_path(target) as new,
    ):
        raise OSError(28, "No space left on device", str(new))


def test_longest_name_can_be_written(tmp_path):
    write(tmp_path / ("n" * 250 + ".ecsv"), overwrite=True)
    assert list(contents(tmp_path).values()) == ["new"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and pipes")
class TestPosix:
    def test_link_and_permissions_survive_replacement(self, target):
        target.write_text("old")
        target.chmod(0o640)
        link = target.with_name("link.png")
        link.symlink_to(target)
        write(link, overwrite=True)
        assert link.is_symlink()
        assert target.read_text() == "new"
        assert stat.S_IMODE(target.stat().st_mode) == 0o640

    def test_pipe_is_not_replaced(self, target):
        os.mkfifo(target)
        with pytest.raises(InputError, match="not an ordinary file"):
            write(target, overwrite=True)


def test_bad_destinations(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        check_destination(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="there is no folder"):
        check_destination(tmp_path / "absent" / "a.png")
    with pytest.raises(InputError, match="the name of a file, not an int"):
        check_destination(3)
