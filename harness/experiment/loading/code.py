"""Which source files decide a run, so that an edit to any of them makes a new run."""

import ast
import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[3]
OWN_PACKAGES = ("harness", "scheduler", "signalbench")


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


def fingerprint(sources: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(sources):
        digest.update(name.encode() + b"\0" + sources[name].replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]


@cache
def own_modules(module: str) -> dict[str, bytes]:
    """One of our modules, with all of ours that it imports."""
    return local_modules(ROOT / f"{module.replace('.', '/')}.py", ROOT, OWN_PACKAGES)


def local_modules(file: Path, root: Path, only: tuple[str, ...] = ()) -> dict[str, bytes]:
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
        for parts in [package, *_imports(found[name], package)]:
            # An installed neighbour is a dependency, not the user's code.
            if not parts or (
                parts[0] not in only if only else _is_dependency(parts[0], root, file)
            ):
                continue
            for length in range(1, len(parts) + 1):
                stem = root.joinpath(*parts[:length])
                pending += [
                    p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()
                ]
    return found


def _is_dependency(package: str, root: Path, start: Path) -> bool:
    installed = root.name in ("site-packages", "dist-packages")
    return (root == ROOT and package in OWN_PACKAGES) or (
        installed and package != Path(start.relative_to(root).parts[0]).stem
    )


def _imports(source: bytes, package: tuple[str, ...]) -> list[tuple[str, ...]]:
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
