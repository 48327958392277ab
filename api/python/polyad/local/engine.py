"""Finds and calls the engine's library. server/local/engine.h describes its side."""

import ctypes
import json
import os
import struct
import sys
from collections.abc import Callable, Generator, Mapping
from functools import cache
from pathlib import Path
from types import GeneratorType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import EngineMissingError, RequestError

PACKAGE = Path(__file__).resolve().parents[1]
LIBRARY, PROGRAM, WHY_MISSING = "libpolyad-engine.so", "polyad", "missing.txt"
NOT_WRITTEN = ctypes.c_size_t(-1).value
OUTPUT = struct.Struct("16sPN")
DECODER = json.JSONDecoder()
FIRST_TEXT_BYTES = 4096

# All memory from an address on, which is the cheapest way to a buffer.
Memory = ctypes.c_char * (sys.maxsize // 2)
Watcher = Callable[[dict[str, Any]], None]


class Part(ctypes.Structure):
    """`bytes` takes bytes, which end with a zero, as well as an address."""

    _fields_ = (("name", ctypes.c_char_p), ("bytes", ctypes.c_char_p), ("size", ctypes.c_size_t))


class Ending(ctypes.Structure):
    _fields_ = (("call", ctypes.c_void_p), ("outputs", ctypes.c_void_p), ("count", ctypes.c_size_t))


class Output:
    """Bytes that a finished call holds. They are freed with the last of its outputs."""

    __slots__ = ("address", "call", "size")

    def __init__(self, call: "Call", address: int, size: int) -> None:
        self.call, self.address, self.size = call, address, size

    @property
    def __array_interface__(self) -> dict[str, Any]:
        return {"version": 3, "shape": (self.size,), "typestr": "|u1", "data": (self.address, True)}

    def __bytes__(self) -> bytes:
        return Memory.from_address(self.address)[: self.size]  # type: ignore[return-value]

    def json(self) -> Any:
        return DECODER.raw_decode(self.__bytes__().decode())[0]


class Unwritten(Output):
    """A JSON value that is seldom wanted, so its text is made only when it is."""

    __slots__ = ()

    def __bytes__(self) -> bytes:
        write, text = self.call.engine.polyad_local_text, ctypes.create_string_buffer(0)
        size = FIRST_TEXT_BYTES
        while size > len(text):
            text = ctypes.create_string_buffer(size)
            size = write(self.address, text, size)
        if not size:
            raise MemoryError
        return text.raw[:size]


Input = bytes | NDArray[Any] | Output

# Ctrl-C is raised as soon as Python code runs. A function would have no `try` around it yet, but a
# generator is resumed within one.
Resume = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)
RESUME = Resume(GeneratorType.send)


def watching(watch: Watcher | None, raised: list[BaseException]) -> Generator[int, bytes, None]:
    """Is sent the state of a running call, and answers 1 for it to go on."""
    try:
        state = yield 1
        while True:
            if watch:
                watch(json.loads(state))
            state = yield 1
    except GeneratorExit:
        return
    except BaseException as error:
        raised += [error]
    yield 0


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
        loaded = ctypes.CDLL(str(place / LIBRARY))
    except OSError as error:
        note = place / WHY_MISSING
        raise EngineMissingError(
            "This installation of polyad is only a client: it has no engine to run in this "
            f"process.\n{note.read_text('utf-8').strip() if note.exists() else error}\n"
            "Install the Linux wheel, or mend that and install again (in a checkout: make engine). "
            "polyad.Client(url) works as it is."
        ) from None
    address, text = ctypes.c_void_p, ctypes.c_char_p
    signatures: dict[str, tuple[Any, list[Any]]] = {
        "run": (None, [text, address, text, ctypes.c_int, Resume, ctypes.py_object, address]),
        "text": (ctypes.c_size_t, [address, text, ctypes.c_size_t]),
        "free": (None, [address]),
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
    if isinstance(value, np.ndarray):
        return value.__array_interface__["data"][0], value.nbytes
    if type(value) is Output:
        return value.address, value.size
    text = bytes(value)
    return text, len(text)


class Call:
    """Runs an operation to its end. Ctrl-C, or an exception from `watch`, cancels it."""

    def __init__(
        self, operation: str, inputs: Mapping[str, Input], watch: Watcher | None = None
    ) -> None:
        self.ending = Ending()  # not a value returned, which Ctrl-C could lose
        self.engine, program = library()
        listed: list[Any] = [(name.encode(), *place_of(value)) for name, value in inputs.items()]
        parts = (Part * (len(listed) + 1))(*listed)
        raised: list[BaseException] = []
        watcher = watching(watch, raised)
        next(watcher)
        ending = ctypes.byref(self.ending)
        self.engine.polyad_local_run(
            operation.encode(), parts, program, thread_limit(), RESUME, watcher, ending
        )
        if raised:
            raise raised.pop()

    def __del__(self) -> None:
        if call := self.ending.call:
            self.engine.polyad_local_free(call)

    def outputs(self) -> list[tuple[str, Output]]:
        if not self.ending.count:
            raise MemoryError
        table = memoryview(Memory.from_address(self.ending.outputs))[
            : self.ending.count * OUTPUT.size
        ]
        found = [
            (
                name.rstrip(b"\0").decode(),
                (Unwritten if size == NOT_WRITTEN else Output)(self, at, size),
            )
            for name, at, size in OUTPUT.iter_unpack(table)
        ]
        if found[0][0] == "problem":
            raise refused(found[0][1].json())
        return found


def refused(problem: dict[str, Any]) -> RequestError:
    return RequestError(problem["detail"], problem)


def run(operation: str, inputs: Mapping[str, Input]) -> dict[str, Output]:
    return dict(Call(operation, inputs).outputs())


class Reader:
    """An output as a file, without a copy of the whole."""

    def __init__(self, output: Output) -> None:
        self.rest = np.asarray(output)

    def read(self, size: int) -> bytes:
        piece, self.rest = self.rest[:size], self.rest[size:]
        return piece.tobytes()
