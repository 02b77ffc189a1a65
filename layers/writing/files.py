"""Replacing files so that a failed run changes nothing."""

from __future__ import annotations

import datetime
import itertools
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Callable

from ...core.errors import SpilloverError
from ...core.words import listing

_COMMITTING = threading.Lock()
# Left from an earlier file of the same name, these would be read as part of the new one.
_LEFTOVERS = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg", ".qml"),
    ".csv": (".csvt",),
}
_SQLITE = (".gpkg", ".sqlite")
PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3)
"""Seconds between tries. OneDrive and virus scanners hold a file for a moment."""
_PAUSES_BEFORE_THE_WORK = 5


def file_stem(name: str) -> str:
    """A name that every system allows for a file."""
    return re.sub(r"[^\w .()+-]+", " ", name).strip(" .")[:80].strip(" .") or "result"


def numbered(name: str) -> Iterator[str]:
    """'name', 'name 2', 'name 3' and so on, of which to take the first that is free."""
    return itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))


def _patiently(action: Callable[[], object], most: int | None = None) -> None:
    for pause in PAUSES[:most]:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def _move(origin: Path, destination: Path) -> None:
    _patiently(lambda: os.replace(origin, destination))


def _parts(target: Path) -> set[Path]:
    others = (target.with_suffix(end) for end in _LEFTOVERS.get(target.suffix.lower(), ()))
    return {path for path in (target, *others) if path.is_file()}


def _try_lock(path: Path) -> None:
    """Windows refuses to open or rename a file that is in use, though `os.access` allows both."""
    # Elsewhere, closing a database would release the locks that QGIS holds on it.
    if not path.suffix.lower().startswith(_SQLITE):
        path.open("r+b").close()
    os.replace(path, path)


def written_twice(path: Path) -> SpilloverError:
    return SpilloverError(f"Two outputs would both be written to {path}. Give each its own file.")


class Staging:
    """Files are written aside, and all take their places at the end or none does."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._kept: set[Path] = set()
        self.replaced: list[Path] = []

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for folder in set(self._folders.values()) - self._kept:
            shutil.rmtree(folder, ignore_errors=True)

    def reserve(self, target: Path) -> Path:
        """Where to write `target` for now. It fails at once if the target cannot be written."""
        if any(target.resolve() == other.resolve() for other in self._folders):
            raise written_twice(target)
        if target.is_dir() or (target.exists() and not os.access(target, os.W_OK)):
            raise SpilloverError(f"{target} is read-only or is a folder. Choose another file.")
        with writing_to(target):
            for path in sorted(_parts(target)):
                _patiently(partial(_try_lock, path), _PAUSES_BEFORE_THE_WORK)
            target.parent.mkdir(parents=True, exist_ok=True)
            # Not mkdtemp: on Windows it retries for hours where it may not write, and the files
            # would keep its folder's owner-only rights.
            folder = target.with_name(f".spillover-{secrets.token_hex(4)}.tmp")
            folder.mkdir()
            self._folders[target] = folder
            (folder / "new").mkdir()
            (folder / "old").mkdir()
        return folder / "new" / target.name

    def commit(self) -> None:
        """One run at a time, so that two with the same targets cannot leave a mixture."""
        with _COMMITTING:
            done: list[tuple[Path, Path]] = []
            for target, folder in self._folders.items():
                try:
                    self._replace(target, folder, done)
                except OSError as error:
                    self._undo(done)
                    raise self.rescue(unwritable(target, error)) from None

    def _replace(self, target: Path, folder: Path, done: list[tuple[Path, Path]]) -> None:
        new = [
            p for p in sorted((folder / "new").iterdir()) if not p.name.endswith(("-wal", "-shm"))
        ]
        old = {target.with_name(path.name) for path in new}.union(_parts(target) if new else ())
        moves = [(path, folder / "old" / path.name) for path in sorted(old) if path.exists()]
        if new and target.exists():
            self.replaced.append(target)
        for origin, destination in moves + [(path, target.with_name(path.name)) for path in new]:
            _move(origin, destination)
            done.append((origin, destination))

    @staticmethod
    def _undo(done: list[tuple[Path, Path]]) -> None:
        """As far as it can. Nothing moves onto a file that could not be taken back."""
        for origin, destination in reversed(done):
            if not origin.exists():
                with suppress(OSError):
                    _move(destination, origin)

    def rescue(self, problem: SpilloverError) -> SpilloverError:
        """Keep every file that is not in its place, and add to the message where it is."""
        stamp = f"{datetime.datetime.now():%Y-%m-%d %H.%M.%S} {secrets.token_hex(2)}"
        said = [str(problem)]
        for part, name, words in (
            ("new", "unsaved results", "The finished results are kept in"),
            ("old", "earlier files", "Some earlier files could not be put back. They are in"),
        ):
            places = [
                self._shelve(path, folder.with_name(f"spillover {name} {stamp}"), folder)
                for folder in self._folders.values()
                for path in sorted((folder / part).iterdir())
            ]
            if places:
                said.append(f"{words} {listing(dict.fromkeys(places))}.")
        return SpilloverError(" ".join(said))

    def _shelve(self, path: Path, shelf: Path, folder: Path) -> Path:
        """Returns the folder in which the file then is."""
        for keep in (os.replace, shutil.copyfile):
            with suppress(OSError):
                shelf.mkdir(exist_ok=True)
                keep(path, shelf / path.name)
                return shelf
        self._kept.add(folder)
        return path.parent


def unwritable(target: Path | str, cause: object) -> SpilloverError:
    reason = getattr(cause, "strerror", None) or cause
    return SpilloverError(
        f"{target} cannot be written ({reason}). Close it in other programs, remove its "
        "layer from the project, free some disk space, or choose another place."
    )


@contextmanager
def writing_to(target: Path | str) -> Iterator[None]:
    """Turns the system's failure into words for the user."""
    try:
        yield
    except OSError as error:
        raise unwritable(target, error) from None


def write_file(target: Path, content: str | bytes) -> None:
    """Replace one file, or leave it as it was."""
    with Staging() as staging:
        with writing_to(target):
            staging.reserve(target).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        staging.commit()
