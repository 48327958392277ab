"""What can go wrong. Where the service gave a reason, it is the error's message."""

import sys
import warnings
from types import FrameType
from typing import Any


class PolyadWarning(UserWarning):
    """Something to know about the data or a model before it is trusted."""


def warn(message: str) -> None:
    """Points at the first line outside this package, which is the user's."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PolyadWarning, stacklevel=level)


class PolyadError(Exception):
    """The base of this package's errors. `problem` is the service's whole document, if any."""

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = problem or {}

    @property
    def status(self) -> int | None:
        """The HTTP status."""
        return self.problem.get("status")

    @property
    def pointer(self) -> str | None:
        """A JSON pointer to the field at fault, such as "/stop/tolerance"."""
        return self.problem.get("pointer")


class RequestError(PolyadError):
    """The service refused a request."""


class JobError(PolyadError):
    """A job or study ended without a model."""


class EngineMissingError(PolyadError, ImportError):
    """This installation is only a client. The message says what it lacks."""


class UnreachableError(PolyadError, ConnectionError):
    """The service did not answer, even after retries."""
