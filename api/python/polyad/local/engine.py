"""Finds and calls the engine's library. server/local/engine.h describes its side."""

import ctypes
import json
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import EngineMissingError, RequestError

PACKAGE = Path(__file__).resolve().parents[1]
LIBRARY, PROGRAM, WHY_MISSING = "libpolyad-engine.so", "polyad", "missing.txt"
POLL_SECONDS = 0.05
PROGRESS_BYTES = 2048

Watcher = Callable[[dict[str, Any]], None]


class Part(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("bytes", ctypes.c_void_p), ("size", ctypes.c_size_t))


class GivenPart(ctypes.Structure):
    """The same, but it takes bytes, which end with a zero, as well as an address."""

    _fields_ = (("name", ctypes.c_char_p), ("bytes", ctypes.c_char_p), ("size", ctypes.c_size_t))


class Output:
    """Bytes that a finished call holds. They are freed with the last of its outputs."""

    def __init__(self, call: "Call", part: Part) -> None:
        self.call, self.address, self.size = call, part.bytes, part.size

    @property
    def __array_interface__(self) -> dict[str, Any]:
        return {"version": 3, "shape": (self.size,), "typestr": "|u1", "data": (self.address, True)}

    def __bytes__(self) -> bytes:
        return np.asarray(self).tobytes()

    def json(self) -> Any:
        return json.loads(ctypes.string_at(self.address, self.size).decode())


Input = bytes | NDArray[Any] | Output


def folder() -> Path:
    """POLYAD_ENGINE_FOLDER, else what `make engine` built in a checkout, else the package's."""
    if chosen := os.environ.get("POLYAD_ENGINE_FOLDER"):
        return Path(chosen).resolve()
    is_checkout = PACKAGE.parts[-3:-1] == ("api", "python")
    return PACKAGE.parents[2] / "build/engine" if is_checkout else PACKAGE / "engine"


@cache
def library() -> tuple[ctypes.CDLL, bytes]:
    """With the path of the program. Its functions run without the GIL."""
    place = folder()
    try:
        loaded = ctypes.CDLL(str(place / LIBRARY), use_errno=True)
    except OSError as error:
        note = place / WHY_MISSING
        raise EngineMissingError(
            "This installation of polyad is only a client: it has no engine to run in this "
            f"process.\n{note.read_text('utf-8').strip() if note.exists() else error}\n"
            "Install the Linux wheel, or mend that and install again (in a checkout: make engine). "
            "polyad.Client(url) works as it is."
        ) from None
    call, parts, text = ctypes.c_void_p, ctypes.POINTER(Part), ctypes.c_char_p
    signatures: dict[str, tuple[Any, list[Any]]] = {
        "begin": (call, [text, ctypes.c_void_p, text, ctypes.c_int]),
        "wait": (ctypes.c_bool, [call, ctypes.c_double]),
        "progress": (None, [call, text, ctypes.c_size_t]),
        "finish": (parts, [call]),
        "free": (None, [call]),
    }
    for name, (result, arguments) in signatures.items():
        function = getattr(loaded, f"polyad_local_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded, os.fsencode(place / PROGRAM)


def thread_limit() -> int:
    """0 for every core. joblib sets OMP_NUM_THREADS to each worker's share."""
    for name in ("POLYAD_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(name, "")).isdecimal():
            return min(int(value), 1024)
    return 0


def place_of(value: Input) -> tuple[bytes | int, int]:
    if isinstance(value, bytes):
        return value, len(value)
    if isinstance(value, Output):
        return value.address, value.size
    return value.ctypes.data, value.nbytes


class Call:
    handle: int | None = None

    def __init__(self, operation: str, inputs: Mapping[str, Input]) -> None:
        self.engine, program = library()
        listed: list[Any] = [(name.encode(), *place_of(value)) for name, value in inputs.items()]
        parts = (GivenPart * (len(listed) + 1))(*listed)
        self.inputs = [parts, inputs]  # until the call's thread has ended
        self.owner = os.getpid()
        self.handle = self.engine.polyad_local_begin(
            operation.encode(), parts, program, thread_limit()
        )
        if not self.handle:
            raise OSError(ctypes.get_errno(), "Polyad's engine could not start a thread")

    def __del__(self) -> None:
        """A forked child cannot wait for a thread of its parent's."""
        if self.handle and (not self.inputs or os.getpid() == self.owner):
            self.engine.polyad_local_free(self.handle)

    def outputs(self, watch: Watcher | None) -> list[tuple[str, Output]]:
        """Waits for them. Ctrl-C, or any other exception, cancels the call."""
        try:
            while not self.engine.polyad_local_wait(self.handle, POLL_SECONDS):
                if watch:
                    text = ctypes.create_string_buffer(PROGRESS_BYTES)
                    self.engine.polyad_local_progress(self.handle, text, len(text))
                    watch(json.loads(text.value))
        finally:
            parts = self.engine.polyad_local_finish(self.handle)
        self.inputs.clear()
        if not parts:
            raise MemoryError
        found: list[tuple[str, Output]] = []
        while (part := parts[len(found)]).name:
            found.append((part.name.decode(), Output(self, part)))
        if found[0][0] == "problem":
            raise refused(found[0][1].json())
        return found


def refused(problem: dict[str, Any]) -> RequestError:
    return RequestError(problem["detail"], problem)


def run(operation: str, inputs: Mapping[str, Input]) -> dict[str, Output]:
    return dict(Call(operation, inputs).outputs(None))


class Reader:
    """An output as a file, without a copy of the whole."""

    def __init__(self, output: Output) -> None:
        self.rest = np.asarray(output)

    def read(self, size: int) -> bytes:
        piece, self.rest = self.rest[:size], self.rest[size:]
        return piece.tobytes()
