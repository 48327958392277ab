"""The `polyad` command, which an installation with the engine has."""

import os
import signal
import sys

from .local.engine import PROGRAM, folder


def main() -> None:
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):  # by Python, and that would be inherited
        signal.signal(ignored, signal.SIG_DFL)
    os.execv(folder() / PROGRAM, [PROGRAM, *sys.argv[1:]])
