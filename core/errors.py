"""The exceptions that Spillover raises on purpose."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple


class Offer(NamedTuple):
    """A conversion of ids that would mend a problem; or, with `words`, another model to turn to."""

    algorithm: str
    arguments: Mapping[str, str]
    words: str = ""


class SpilloverError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy.

    `parameter` is the argument at fault, so that a dialog can show the message beside it.
    `drop` is the argument, if any, that lets the run go on when it is set to "drop".
    """

    def __init__(
        self,
        message: str,
        parameter: str | None = None,
        drop: str | None = None,
        offer: Offer | None = None,
    ) -> None:
        super().__init__(message)
        self.parameter = parameter
        self.drop = drop
        self.offer = offer


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""


@contextmanager
def blame(parameter: str) -> Iterator[None]:
    """Attribute errors raised in the block to `parameter`, unless they already name one."""
    try:
        yield
    except SpilloverError as error:
        error.parameter = error.parameter or parameter
        raise


@contextmanager
def blame_instead(wrong: str, right: str) -> Iterator[None]:
    """For shared code that calls an argument `wrong`, where the caller's is named `right`."""
    try:
        yield
    except SpilloverError as error:
        error.parameter = right if error.parameter == wrong else error.parameter
        raise


def require_whole(value: float, least: int, parameter: str) -> int:
    if not least <= value < 2**53 or value != int(value):
        raise SpilloverError(f"{parameter} must be a whole number, {least} or more.", parameter)
    return int(value)


def require_choice(value: str, choices: Sequence[str], parameter: str) -> None:
    if value not in choices:
        raise SpilloverError(
            f"'{value}' is not a choice for {parameter}. Use one of: {', '.join(choices)}.",
            parameter,
        )
