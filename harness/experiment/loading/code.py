"""Which of a user's source files a controller is made of."""

import ast
import site
import sysconfig
from collections.abc import Mapping
from functools import cache
from inspect import ismodule
from pathlib import Path
from typing import NamedTuple

from signalbench.harness.digests import digest
from signalbench.harness.installation import IMPORT_ROOT, ROOT

OUR_PACKAGE = "signalbench"
_INSTALLED = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
_OURS = [ROOT / "harness", ROOT / "scheduler", IMPORT_ROOT / OUR_PACKAGE]
_NOT_THE_USERS = [*(Path(folder).resolve() for folder in _INSTALLED), *_OURS]


class Sources(NamedTuple):
    """Some of a user's files, as they were when the command began."""

    home: Path
    files: Mapping[str, bytes]

    def folder(self, spare: Path) -> Path:
        """In its own folder code finds its data files. Elsewhere, or once edited, a copy runs."""
        paths = {name: self.home / name for name in self.files}
        if all(p.is_file() and p.read_bytes() == self.files[name] for name, p in paths.items()):
            return self.home
        for name, text in self.files.items():
            (spare / name).parent.mkdir(parents=True, exist_ok=True)
            (spare / name).write_bytes(text)
        return spare


@cache
def is_users(path: Path) -> bool:
    """Whether a path is no part of Python, of an installed package or of signalbench."""
    return not any(map(path.resolve().is_relative_to, _NOT_THE_USERS))


def users_file_of(module: object) -> Path | None:
    """The source file of a module, if it is the user's own."""
    # Asking for the attribute would wake a module that loads itself lazily.
    file = object.__getattribute__(module, "__dict__").get("__file__") if ismodule(module) else None
    if isinstance(file, str) and file.endswith(".py") and is_users(Path(file)):
        return Path(file).resolve()
    return None


def fingerprint(sources: Mapping[str, bytes]) -> str:
    """The same for a file with the line ends of Windows."""
    return digest({name: text.replace(b"\r\n", b"\n") for name, text in sources.items()})


def local_modules(file: Path, root: Path) -> dict[str, bytes]:
    """A file and all that it imports from under `root`, by their paths from there."""
    found: dict[str, bytes] = {}
    pending = [file]
    while pending:
        path = pending.pop()
        name = path.relative_to(root).as_posix()
        if name in found:
            continue
        found[name] = path.read_bytes()
        package = path.relative_to(root).parent.parts
        for module in [package, *_imports(found[name], package)]:
            if module and not _is_dependency(module[0], root, file):
                pending += _files_of(module, root)
    return found


def _files_of(module: tuple[str, ...], root: Path) -> list[Path]:
    """The files under `root` that importing the module runs: its own, and its packages'."""
    stems = [root.joinpath(*module[:length]) for length in range(1, len(module) + 1)]
    paths = [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [path for path in paths if path.is_file()]


def _is_dependency(package: str, root: Path, start: Path) -> bool:
    """Whether the package lies beside the user's code without being part of it."""
    if package == OUR_PACKAGE:
        return True
    is_installed = root.name in ("site-packages", "dist-packages")
    return is_installed and package != Path(start.relative_to(root).parts[0]).stem


def _imports(source: bytes, package: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The parts of each name that the source imports, with relative names resolved."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []
    modules = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            modules += [(*base, alias.name) for alias in node.names]
    return modules
