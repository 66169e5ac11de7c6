"""The errors that users see. Each carries the exit status of the command line."""

from __future__ import annotations

from os import PathLike


class UflsError(Exception):
    """Base of every error that the toolkit raises on purpose."""

    exit_status = 3


class InputError(UflsError):
    """A file or an option is wrong. The text names the file, the line and the cause."""

    exit_status = 2

    def __init__(self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        return f"{self.path}: {self.cause}" if self.line is None else f"{self.path}, line {self.line}: {self.cause}"


class SolverError(UflsError):
    """A solver or a simulator failed, so nothing can be said about the scheme."""
