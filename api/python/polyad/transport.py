"""HTTP with retries. Each request has its own connection, so threads can share a Transport."""

import http.client
import io
import json
import os
import random
import socket
import ssl
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit

import numpy as np
from numpy.typing import NDArray

from .errors import PolyadError, RequestError, UnreachableError

Value = TypeVar("Value")
Send = Callable[[bytes | memoryview], object]

RETRIED_STATUSES = (429, 502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 30.0
CONNECT_SECONDS = 10.0
DEFAULT_RETRIES = 5


@dataclass(frozen=True)
class Body:
    """`write` passes the bytes to its argument piece by piece, anew for each attempt."""

    write: Callable[[Send], object]
    size: int | None = None  # None sends it in chunks
    media_type: str = "application/octet-stream"
    origin: object = None  # the Path or Cells that it is made from, which a local engine can take


def plain(value: object) -> object:
    """The JSON form of arrays, NumPy scalars and ranges."""
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent in a request.")


ENCODER = json.JSONEncoder(default=plain)


def json_body(value: object) -> Body:
    text = ENCODER.encode(value).encode()
    return Body(lambda send: send(text), len(text), "application/json")


def list_item(value: object) -> str:
    return f'"{value}"' if "," in str(value) else str(value)


def query_values(query: Mapping[str, object]) -> dict[str, str]:
    """None is left out, and a list is joined with commas."""
    return {
        name: ",".join(map(list_item, value))
        if isinstance(value, list | tuple | np.ndarray)
        else str(value)
        for name, value in query.items()
        if value is not None
    }


def query_text(query: Mapping[str, object]) -> str:
    texts = query_values(query)
    return "?" + urlencode(texts, quote_via=quote) if texts else ""


def read_json(reply: http.client.HTTPResponse) -> Any:
    content = reply.read()
    try:
        return json.loads(content) if reply.status != 204 else None
    except ValueError:
        raise PolyadError(f"The reply is not Polyad's. It begins {content[:60]!r}.") from None


def read_array(reply: Any) -> NDArray[Any]:
    """Reads a .npy reply into its array, with no copy of the whole."""
    try:
        return np.lib.format.read_array(reply)
    except ValueError as error:
        raise ConnectionError(f"The download was cut short: {error}") from error


def is_absent(error: Exception) -> bool:
    """Whether nothing listens there, or there is no such host."""
    return isinstance(error, ConnectionRefusedError) or (
        isinstance(error, socket.gaierror) and error.errno != socket.EAI_AGAIN
    )


def refusal(reply: http.client.HTTPResponse) -> RequestError:
    """The service's problem document, or the status alone if a proxy answered."""
    try:
        problem = json.loads(reply.read())
        return RequestError(problem["detail"], problem)
    except (ValueError, KeyError, TypeError):
        location = reply.getheader("Location")
        message = f"HTTP {reply.status} {reply.reason}" + (f", to {location}" if location else "")
        return RequestError(message, {"status": reply.status})


class BrokenSend(Exception):
    """Tells a failure of the connection from a failure to read what is being sent."""


class SourceFailure(Exception):
    """Carries an OSError of the data's source past the retries."""


class Channel(ABC):
    """What answers the API's routes: a service, or the engine in this process."""

    url: str
    timeout: float

    def __deepcopy__(self, _: object) -> "Channel":
        return self

    @abstractmethod
    def json(
        self, method: str, path: str, body: Body | None = None, key: str | None = None, **query: Any
    ) -> Any: ...

    @abstractmethod
    def download(self, path: str, **query: object) -> bytes: ...

    @abstractmethod
    def array(self, path: str, **query: object) -> NDArray[Any]: ...

    def model(self, job_path: str) -> dict[str, NDArray[Any]]:
        """The arrays of a job's .npz."""
        with np.load(io.BytesIO(self.download(f"{job_path}/factors", format="npz"))) as arrays:
            return dict(arrays)


class Transport(Channel):
    def __init__(
        self, url: str, token: str | None, retries: int | None, timeout: float, ca_file: str | None
    ) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.parts = urlsplit(self.url)
        if self.parts.scheme not in ("http", "https") or not self.parts.hostname:
            raise ValueError(f"The URL must be like http://localhost:8750, not {url!r}.")
        token = (os.environ.get("POLYAD_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise ValueError("The token must be one line of printable ASCII.")
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.retries, self.timeout, self.ca_file = retries, timeout, ca_file
        self.was_reached = False
        is_secure = self.parts.scheme == "https"
        self.tls = ssl.create_default_context(cafile=ca_file) if is_secure else None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled result may be passed around, so it does not hold the token."""
        return Transport, (self.url, None, self.retries, self.timeout, self.ca_file)

    def json(
        self, method: str, path: str, body: Body | None = None, key: str | None = None, **query: Any
    ) -> Any:
        return self.request(method, path + query_text(query), read_json, body, key)

    def download(self, path: str, **query: object) -> bytes:
        return self.request("GET", path + query_text(query), lambda reply: reply.read())

    def array(self, path: str, **query: object) -> NDArray[Any]:
        return self.request("GET", path + query_text(query), read_array)

    def request(
        self,
        method: str,
        target: str,
        read: Callable[[http.client.HTTPResponse], Value],
        body: Body | None = None,
        key: str | None = None,
    ) -> Value:
        """Returns what `read` makes of the reply. Every attempt carries the same `key`."""
        attempt = 0
        while True:
            pause = min(FIRST_PAUSE * 2**attempt, LONGEST_PAUSE) * random.uniform(0.75, 1.25)
            is_last = attempt >= (DEFAULT_RETRIES if self.retries is None else self.retries)
            connection = self.connection()
            try:
                with self.exchange(connection, method, target, body, key) as reply:
                    if 200 <= reply.status < 300:
                        return read(reply)
                    if reply.status == 404 and method == "DELETE" and attempt > 0:
                        return read(already_deleted(reply))
                    if is_last or reply.status not in RETRIED_STATUSES:
                        raise refusal(reply)
                    asked = reply.getheader("Retry-After", "")
                    pause = max(pause, min(float(asked), LONGEST_PAUSE) if asked.isdigit() else 0)
            except SourceFailure as failure:
                raise failure.args[0] from None
            except (OSError, http.client.HTTPException) as error:
                if not self.was_reached and is_absent(error) and (is_last or self.retries is None):
                    raise UnreachableError(
                        f"There is no Polyad service at {self.url} ({error}). Start one with "
                        "`polyad serve`, or call polyad.fit(...), which needs none."
                    ) from None
                if is_last or isinstance(error, ssl.SSLCertVerificationError):
                    raise UnreachableError(
                        f"Polyad at {self.url} did not answer: {error}"
                    ) from error
            finally:
                connection.close()
            time.sleep(pause)
            attempt += 1

    def connection(self) -> http.client.HTTPConnection:
        host, seconds = self.parts.netloc, min(self.timeout, CONNECT_SECONDS)
        if self.tls:
            return http.client.HTTPSConnection(host, timeout=seconds, context=self.tls)
        return http.client.HTTPConnection(host, timeout=seconds)

    def exchange(
        self,
        connection: http.client.HTTPConnection,
        method: str,
        target: str,
        body: Body | None,
        key: str | None,
    ) -> http.client.HTTPResponse:
        connection.connect()
        self.was_reached = True
        connection.sock.settimeout(self.timeout)
        headers = {**self.headers, **({"Idempotency-Key": key} if key else {})}
        if body:
            headers["Content-Type"] = body.media_type
        if body and body.size is None:
            headers["Transfer-Encoding"] = "chunked"
        elif body or method == "POST":
            headers["Content-Length"] = str(body.size if body else 0)
        connection.putrequest(method, self.parts.path + target)
        for name, value in headers.items():
            connection.putheader(name, value)
        connection.endheaders()
        if body:
            send_body(connection, body)
        return connection.getresponse()


def already_deleted(reply: http.client.HTTPResponse) -> http.client.HTTPResponse:
    """An earlier attempt did the work, and its reply was lost."""
    reply.status = 204
    return reply


def send_body(connection: http.client.HTTPConnection, body: Body) -> None:
    def send(piece: bytes | memoryview) -> None:
        framed = (b"%x\r\n" % len(piece), piece, b"\r\n") if body.size is None else (piece,)
        try:
            for part in framed if len(piece) else ():
                connection.sock.sendall(part)
        except OSError as error:
            raise BrokenSend from error

    try:
        body.write(send)
    except BrokenSend:
        return  # The service may have refused early, and its reply says why.
    except OSError as error:
        raise SourceFailure(error) from None
    if body.size is None:
        connection.sock.sendall(b"0\r\n\r\n")
