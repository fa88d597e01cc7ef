"""Keeps this machine's folders out of what is stored, so that a results folder can be sent on."""

import os
import re
from pathlib import Path, PurePath

# The folders at the start of an absolute path, in running text.
FOLDERS = re.compile(r"""(?<![\w.:/\\<…])(?:/|[A-Za-z]:[\\/])(?:[^\s/\\"'<>:,;()=]+[\\/])+""")


def relative(path: str | Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return str(path)


def from_here(path: str | Path) -> str:
    return relative(path, Path.cwd())


def short_path(text: str) -> str:
    """An absolute path from the working folder if it lies there, or else its last two names.

    Any other text stays as it is.
    """
    path = PurePath(text)
    if not path.is_absolute():
        return text
    if path.is_relative_to(Path.cwd()):
        return path.relative_to(Path.cwd()).as_posix()
    return "/".join(path.parts[1:][-2:])


def without_folders(text: str) -> str:
    """A message or a log, with each absolute path cut down."""
    here = re.escape(f"{Path.cwd()}{os.sep}")
    text = re.sub(rf"(?<![\w.]){here}", "", text.replace("file:///", "/"))
    # The home folder's name may have spaces, which end the pattern.
    home = re.escape(f"{Path.home()}{os.sep}")
    return FOLDERS.sub("…/", re.sub(rf"(?<![\w.]){home}", "/home/", text))
