"""Replacing files so that a failed run changes nothing."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import threading
from pathlib import Path
from types import TracebackType

from ..core.errors import SpilloverError

_COMMITTING = threading.Lock()
# Left from an earlier file of the same name, these would be read as part of the new one.
_LEFTOVERS = {
    ".gpkg": (".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg", ".qml"),
    ".csv": (".csvt",),
}


def file_stem(name: str) -> str:
    """A name that every system allows for a file."""
    return re.sub(r"[^\w .()+-]+", " ", name).strip(" .")[:80].strip(" .") or "result"


class Staging:
    """Files are written aside, and all take their places at the end or none does."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self.replaced: list[Path] = []

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def reserve(self, target: Path) -> Path:
        """Where to write `target` for now. It fails at once if the target cannot be written."""
        if target in self._folders:
            raise SpilloverError(
                f"Two outputs would both be written to {target}. Give each its own file."
            )
        if target.is_dir() or (target.exists() and not os.access(target, os.W_OK)):
            raise SpilloverError(f"{target} is read-only or is a folder. Choose another file.")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            # Not mkdtemp: on Windows it retries for hours where it may not write, and the files
            # would keep its folder's owner-only rights.
            folder = target.with_name(f".spillover-{secrets.token_hex(4)}.tmp")
            folder.mkdir()
            self._folders[target] = folder
            (folder / "new").mkdir()
            (folder / "old").mkdir()
        except OSError as error:
            raise unwritable(target, error) from None
        return folder / "new" / target.name

    def commit(self) -> None:
        """One run at a time, so that two with the same targets cannot leave a mixture."""
        with _COMMITTING:
            self._commit()

    def _commit(self) -> None:
        done: list[tuple[Path, Path]] = []
        for target, folder in self._folders.items():
            new = [
                path
                for path in (folder / "new").iterdir()
                if not path.name.endswith(("-wal", "-shm"))
            ]
            stale = [target.with_suffix(end) for end in _LEFTOVERS.get(target.suffix.lower(), ())]
            old = {target.with_name(path.name) for path in new}.union(stale if new else ())
            moves = [(path, folder / "old" / path.name) for path in sorted(old) if path.exists()]
            self.replaced += [target] if new and target.exists() else []
            try:
                for origin, destination in moves + [(p, target.with_name(p.name)) for p in new]:
                    os.replace(origin, destination)
                    done.append((origin, destination))
            except OSError as error:
                for origin, destination in reversed(done):
                    os.replace(destination, origin)
                raise unwritable(target, error) from None


def unwritable(target: Path | str, cause: object) -> SpilloverError:
    reason = getattr(cause, "strerror", None) or cause
    return SpilloverError(
        f"{target} cannot be written ({reason}). Close it in other programs, remove its "
        "layer from the project, free some disk space, or choose another place."
    )


def write_file(target: Path, content: str | bytes) -> None:
    """Replace one file, or leave it as it was."""
    with Staging() as staging:
        try:
            staging.reserve(target).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        except OSError as error:
            raise unwritable(target, error) from None
        staging.commit()
