"""The libraries that read these files: finding one, and putting its errors into words."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from ...errors import Cancelled, SpilloverError
from ...installing import how_to_install


def is_installed(package: str) -> bool:
    with suppress(ImportError):
        import_module(package)
        return True
    return False


def require_library(path: Path, packages: list[str], convert: str) -> None:
    """Any one of the packages will do. `convert` says how to do without."""
    if not any(map(is_installed, packages)):
        raise SpilloverError(
            f"{path.name} can be opened only with the Python package {' or '.join(packages)}. "
            f"{how_to_install(packages)} Or save the table as a Stata or CSV file: "
            f"{convert}."
        )


def _was_copied_as_text(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        raw = file.read(10_000_000)
        return raw.count(b"\n") == raw.count(b"\r\n") > 2 and b"\0" in raw
    return False


@contextmanager
def opening(path: Path, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except (SpilloverError, Cancelled):
        raise
    except MemoryError:
        raise SpilloverError(f"{path.name} does not fit in memory. Save a part of it.") from None
    except Exception as error:
        cause = f"It may be cut short, or of another kind ({str(error).strip()[:120]})."
        if _was_copied_as_text(path):
            cause = (
                "It was damaged by being copied as text, which changed its line ends. Get it again."
            )
        raise SpilloverError(f"{path.name} cannot be read as {kind} file. {cause}") from None
