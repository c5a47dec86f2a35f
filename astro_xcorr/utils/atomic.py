"""Files that appear complete or not at all, and replace nothing unless asked."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from astro_xcorr.exceptions import InputError
from astro_xcorr.utils.formatting import a_type
from astro_xcorr.utils.spelling import option


class ExistingFileError(FileExistsError, InputError):
    """A file is in the way; callers may expect either kind of error."""


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return ``path`` with ``~`` expanded, or say that it is no file name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not {a_type(type(path))}")
    return Path(os.path.expanduser(path))


def check_destination(path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Return ``path`` if a file can be put there."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {target}: there is no folder {target.parent}. "
            "Create it first."
        )
    if os.path.lexists(target):
        if not overwrite:
            raise _in_the_way(target)
        if target.exists() and not target.is_file():
            raise InputError(
                f"Cannot write {target}: it is not an ordinary file. Give another name."
            )
    return target


@contextmanager
def atomic_path(
    path: str | os.PathLike[str], overwrite: bool = False
) -> Iterator[Path]:
    """Yield a new name, with the same suffix, whose file then becomes ``path``."""
    named = check_destination(path, overwrite)
    # A link stays a link, and the file that it points to is replaced.
    target = Path(os.path.realpath(named))
    suffix = "".join(named.suffixes[-2:])[-32:]
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if not overwrite:
            _claim(temporary, target)
            return
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        # The temporary name would mean nothing to the user.
        if str(error.filename) == str(temporary):
            raise type(error)(error.errno, error.strerror, str(named)) from None
        raise
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _claim(temporary: Path, target: Path) -> None:
    """Give the file its name, unless another has taken it in the meantime."""
    try:
        os.link(temporary, target)
    except OSError:
        # Either the name is taken, or this file system has no hard links.
        if os.path.lexists(target):
            raise _in_the_way(target) from None
        temporary.replace(target)


def _in_the_way(target: Path) -> ExistingFileError:
    return ExistingFileError(
        f"{target} already exists: give another name, or pass "
        f"{option('overwrite', True)} to replace it."
    )
