"""The list of files that a batch is given."""

from __future__ import annotations

import codecs
import csv
import os
import re
import sys
from pathlib import Path

from astro_xcorr.batch.items import Files, Unreadable
from astro_xcorr.exceptions import ReadError

Entry = tuple[str, ...]

_HEADERS = {("x", "y"), ("x_path", "y_path"), ("x_file", "y_file")}
# Backslashes, apostrophes and hashes are all found inside names, so shlex will not do.
_QUOTED = r"""(?:"[^"]*")|(?<!\S)'[^']*'"""
_QUOTED_OR_COMMENT = re.compile(rf"(?P<quoted>{_QUOTED})|\s#.*")
_WORD = re.compile(rf"(?:{_QUOTED})(?!\S)|\S+")


def read_list(path: Path) -> list[Entry]:
    """Return the names on each line, but for blank lines, comments and a header."""
    entries = [
        _names(line.strip())
        for line in _decode(path).replace("\r", "\n").split("\n")
        if line.strip(" \t,;") and not line.lstrip().startswith("#")
    ]
    if entries and tuple(name.lower() for name in entries[0]) in _HEADERS:
        del entries[0]
    if not entries:
        raise ReadError(f"{path} names no files: put the two of a pair on each line.")
    return entries


def locate(entry: Entry, list_path: Path) -> Files | Unreadable:
    """Find an entry's files, beside the list or in the current folder."""
    if not 1 <= len(entry) <= 2:
        return Unreadable(
            f"the line has {len(entry)} names ({', '.join(entry)}); give one or two, "
            "and put quotes round a name with spaces",
            entry[:2],
        )
    paths = []
    for name in entry:
        here = os.path.abspath(os.path.expanduser(name))
        beside = os.path.abspath(list_path.parent / os.path.expanduser(name))
        if not os.path.exists(beside):
            paths.append(here)
        elif not os.path.exists(here) or os.path.samefile(here, beside):
            paths.append(beside)
        else:
            return Unreadable(
                f"{name} could be {beside} or {here}; give its full path, or run the "
                "batch from the folder of the list",
                entry,
            )
    return Files(entry, tuple(paths))


def _decode(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if b"\0" in data or data.startswith(b"SIMPLE  ="):
        raise ReadError(
            f"{path} is not a text file: give a list with the two file names of a pair "
            "on each line."
        )
    # Bytes that are not UTF-8 then name the same file as they do in the shell.
    return data.decode("utf-8-sig", errors=sys.getfilesystemencodeerrors())


def _names(line: str) -> Entry:
    """Split a line at spaces, or at tabs, commas or semicolons if it has them."""
    # A comment starts at a hash that follows a space, outside quotes.
    line = _QUOTED_OR_COMMENT.sub(lambda match: match["quoted"] or "", line).strip()
    words = tuple(
        word[1:-1] if len(word) > 2 and word[0] == word[-1] in "\"'" else word
        for word in _WORD.findall(line)
    )
    for mark in "\t,;":
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        names = tuple(filter(None, map(str.strip, cells)))
        # In "a,b.lc c,d.lc" the commas are part of the names.
        spaced = len(words) == 2 and len(names) > 2
        if len(cells) > 1 and not spaced:
            return names
    return words
