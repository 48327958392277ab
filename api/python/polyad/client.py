"""The entry point: uploads, and requests for jobs and studies."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from .errors import PolyadError, RequestError, UnreachableError, warn
from .fields import mask_array, model_field, refuse_tensorly_keywords
from .models import Mode, Rank
from .others import as_block, couplings, is_tensor_id, shared_pairs, spread, warn_of_lost_index
from .preparing import PreparingCalls
from .progress import ProgressBar
from .results import Result, StudyResult
from .sources import is_fitted_by_columns, source_of
from .transport import Channel, Send, Transport, json_body
from .work import Job, SomeWork, Study

DEFAULT_URL = "http://127.0.0.1:8750"


class Tensor:
    """Data that has been read. Pass it to `fit` to use it again without another upload."""

    def __init__(self, transport: Channel, info: dict[str, Any]) -> None:
        self._transport = transport
        self._path = f"/v1/tensors/{info['id']}"
        self.id: str = info["id"]
        self.shape: tuple[int, ...] = tuple(info["shape"])
        self.info = info

    def __repr__(self) -> str:
        shape = "x".join(map(str, self.shape))
        return f"<polyad.Tensor {self.id}: {shape}, {self.info['missing']} missing>"

    @property
    def modes(self) -> list[Mode]:
        if "modes" not in self.info:  # lists leave them out
            self.info = self._transport.json("GET", self._path)
        return [
            Mode(mode["name"], None if mode["labels"] is None else np.array(mode["labels"]))
            for mode in self.info["modes"]
        ]

    def download(self) -> NDArray[Any]:
        """The values as the service read them, with NaN in missing cells."""
        return self._transport.array(f"{self._path}/data")

    def delete(self) -> None:
        self._transport.json("DELETE", self._path)


# What was sent for one piece of work, and whether each is to outlast it.
Uploaded = dict[Tensor, bool]


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def discard(uploaded: Uploaded) -> None:
    for tensor in uploaded:
        with suppress(PolyadError):
            tensor.delete()


class Client(PreparingCalls):
    """A connection to a Polyad service. Threads may share one.

    `url` and `token` default to POLYAD_URL and POLYAD_TOKEN. A request that meets a lost connection
    or a busy service is tried `retries` more times, with growing pauses: by default 5, or not at
    all if no service was ever there. `timeout` is the longest silence in seconds. `ca_file` is the
    certificate to trust for a service with its own.
    """

    _transport: Channel

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        retries: int | None = None,
        timeout: float = 900,
        ca_file: str | None = None,
    ) -> None:
        url = url or os.environ.get("POLYAD_URL") or DEFAULT_URL
        self._transport = Transport(url, token, retries, timeout, ca_file)

    def __repr__(self) -> str:
        return f"polyad.Client({self._transport.url!r})"

    def upload(self, data: Any, *, progress: bool | None = None, **options: Any) -> Tensor:
        """Sends an array, list of matrices, DataArray, sparse array, long table, file or folder.

        `options` are the query parameters of POST /v1/tensors, such as name, variable, shape,
        modes, value and missing. `mask` is a Tensor or an array that is true on missing cells.
        """
        with ProgressBar(progress) as bar:
            return self._upload(data, options, bar)

    read = upload

    def fit(
        self,
        data: Any,
        rank: Rank | None = None,
        *,
        read: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **request: Any,
    ) -> Result:
        """Fits a model and waits for it. Ctrl-C cancels the job.

        `data` is a Tensor or anything that `upload` takes, with `read` as the options for that.
        `request` holds the other fields of POST /v1/jobs, such as model, solver, starts,
        nonnegative, modes and stop. `init` may also be a Result, a Job or a model as TensorLy has
        it, and `mask` an array that is true on missing cells. `cell_weights` and the tensors of
        `coupled` may be data too.
        """
        return self._run(Job, data, {"rank": rank, **request}, read, progress, True).result()

    def submit(
        self,
        data: Any,
        rank: Rank | None = None,
        *,
        read: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **request: Any,
    ) -> Job:
        """As `fit`, but returns as soon as the service has stored the job."""
        return self._run(Job, data, {"rank": rank, **request}, read, progress, False)

    def study(
        self,
        data: Any,
        ranks: Iterable[Rank] | None = None,
        *,
        read: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **request: Any,
    ) -> StudyResult:
        """Compares `ranks`, or races `solvers` at one `rank`, and waits. Otherwise as `fit`."""
        request["ranks"] = None if ranks is None else list(ranks)
        return self._run(Study, data, request, read, progress, True).result()

    def submit_study(
        self,
        data: Any,
        ranks: Iterable[Rank] | None = None,
        *,
        read: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **request: Any,
    ) -> Study:
        """As `study`, but returns as soon as the service has stored it."""
        request["ranks"] = None if ranks is None else list(ranks)
        return self._run(Study, data, request, read, progress, False)

    def get_tensor(self, id: str) -> Tensor:
        return Tensor(self._transport, self._transport.json("GET", f"/v1/tensors/{quote(id, '')}"))

    def get_job(self, id: str) -> Job:
        return Job(self._transport, {"id": quote(id, "")}).refresh()

    def get_study(self, id: str) -> Study:
        return Study(self._transport, {"id": quote(id, "")}).refresh()

    def tensors(self) -> Iterator[Tensor]:
        """Newest first, as are `jobs` and `studies`."""
        return (Tensor(self._transport, info) for info in self._list("tensors"))

    def jobs(self, status: str | None = None) -> Iterator[Job]:
        return (
            Job(self._transport, info) for info in self._list("jobs", status=status, brief="true")
        )

    def studies(self) -> Iterator[Study]:
        return (Study(self._transport, info) for info in self._list("studies", brief="true"))

    def solvers(self) -> list[dict[str, Any]]:
        """Each solver's name, summary, capabilities and options."""
        return list(self._transport.json("GET", "/v1/solvers")["solvers"])

    def _list(self, collection: str, **query: Any) -> Iterator[dict[str, Any]]:
        while True:
            page = self._transport.json("GET", f"/v1/{collection}", **query)
            yield from page[collection]
            query["cursor"] = page["next_cursor"]
            if query["cursor"] is None:
                return

    def _upload(self, data: Any, options: Mapping[str, Any], bar: ProgressBar) -> Tensor:
        source = source_of(data)

        def write(send: Send) -> None:
            sent = 0

            def counted(piece: bytes | memoryview) -> None:
                nonlocal sent
                send(piece)
                sent += len(piece)
                share = sent / source.expected_size if source.expected_size else 0
                bar.show(min(share, 0.99), f"uploading: {sent / 1e6:.1f} MB")

            source.body.write(counted)
            bar.show(1, f"uploaded {sent / 1e6:.1f} MB")

        query = {**source.options, **options}
        with ExitStack() as clean_up:
            mask = query.get("mask")
            if mask is not None and not isinstance(mask, Tensor | str):
                mask = self._upload(mask_array(mask), {}, ProgressBar(False))
                clean_up.callback(mask.delete)
            query["mask"] = self._id_of(mask) if isinstance(mask, Tensor) else mask
            body = replace(source.body, write=write)
            info = self._transport.json("POST", "/v1/tensors", body, uuid.uuid4().hex, **query)
        for warning in info["warnings"]:
            warn(warning)
        return Tensor(self._transport, info)

    def _upload_for_work(self, data: Any, options: Mapping[str, Any], bar: ProgressBar) -> Tensor:
        return self._upload(data, options, bar)

    def _run(
        self,
        kind: type[SomeWork],
        data: Any,
        request: dict[str, Any],
        read: Mapping[str, Any] | None,
        progress: bool | None,
        waits: bool,
    ) -> SomeWork:
        fields = {name: value for name, value in request.items() if value is not None}
        refuse_tensorly_keywords(fields)
        options = {**(read or {}), **({"mask": fields.pop("mask")} if "mask" in fields else {})}
        if kind is Job and is_fitted_by_columns(data) and options.keys() <= {"name"}:
            fields.setdefault("by_columns", True)
        if fields.get("model") == "parafac2" and is_path(data) and "grid" not in options:
            options.setdefault("ragged", True)  # also where only the rows' labels differ
        if "init" in fields:
            fields["init"] = self._init_field(fields["init"])
        uploaded: Uploaded = {}
        with ProgressBar(progress) as bar:
            try:
                tensor = self._tensor_for(data, options, uploaded, bar, self._upload_for_work)
                fields["tensor"] = tensor.id
                if "coupled" in fields or "cell_weights" in fields:
                    self._send_others(fields, tensor, data, uploaded, bar)
            except BaseException as error:
                if not isinstance(error, UnreachableError):
                    discard(uploaded)
                raise
            return self._start(kind, fields, uploaded, bar, waits)

    def _tensor_for(
        self,
        data: Any,
        options: Mapping[str, Any],
        uploaded: Uploaded,
        bar: ProgressBar,
        upload: Callable[[Any, Mapping[str, Any], ProgressBar], Tensor],
    ) -> Tensor:
        if not isinstance(data, Tensor):
            tensor = upload(data, options, bar)
            uploaded[tensor] = is_path(data) or "name" in options
            return tensor
        if options:
            raise ValueError("`read` and `mask` apply to an upload, and this tensor is uploaded.")
        self._id_of(data)
        return data

    def _send_others(
        self, fields: dict[str, Any], own: Tensor, data: Any, uploaded: Uploaded, bar: ProgressBar
    ) -> None:
        """Puts ids in the place of the data in "coupled" and "cell_weights"."""

        def send(other: Any, read: Mapping[str, Any] | None) -> Tensor | str:
            if is_tensor_id(other):
                return str(other)
            other = other if read else as_block(other)
            return self._tensor_for(other, read or {}, uploaded, bar, self._upload)

        if "cell_weights" in fields:
            weights = send(spread(fields["cell_weights"], own.shape), None)
            fields["cell_weights"] = getattr(weights, "id", weights)
        if "coupled" in fields:
            warn_of_lost_index(data)
            given, fields["coupled"] = couplings(fields["coupled"]), []
            for coupling in given:
                other = send(coupling["tensor"], coupling.pop("read", None))
                coupling["tensor"] = getattr(other, "id", other)
                coupling["shared"] = shared_pairs(coupling.get("shared"), own, other)
                fields["coupled"].append(coupling)

    def _start(
        self,
        kind: type[SomeWork],
        request: dict[str, Any],
        uploaded: Uploaded,
        bar: ProgressBar,
        waits: bool,
    ) -> SomeWork:
        path, body, key = f"/v1/{kind.collection}", json_body(request), uuid.uuid4().hex
        tied = [tensor.id for tensor, is_kept in uploaded.items() if not is_kept]
        query = {
            "inline": "true" if request["tensor"] in tied else None,
            "inline_others": [id for id in tied if id != request["tensor"]] or None,
        }

        def create() -> SomeWork:
            return kind(self._transport, self._transport.json("POST", path, body, key, **query))

        work = None
        try:
            work = create()
            if waits:
                work._follow(bar, None)
            return work
        except KeyboardInterrupt:
            with suppress(PolyadError):
                # If the reply had not come, the key finds what the request made.
                (work or create()).cancel()
            raise
        except UnreachableError as error:
            if work is None:
                raise
            found_by = f"get_{kind.__name__.lower()}({work.id!r})"
            raise UnreachableError(f"{error}. The work is not lost: see {found_by}.") from error
        except RequestError:
            if work is None:
                discard(uploaded)
            raise

    def _holds(self, handle: Tensor | Job) -> bool:
        return isinstance(handle._transport, Transport)

    def _id_of(self, handle: Tensor | Job) -> str:
        if not self._holds(handle):
            raise ValueError(
                f"{handle!r} is not where this call runs. What a Client made is for a Client, and "
                "what polyad's own functions made is for those. Pass the data itself."
            )
        return handle.id

    def _init_field(self, init: Any) -> Any:
        if isinstance(init, Job):
            return {"job": self._id_of(init)} if self._holds(init) else model_field(init.result())
        is_plain = isinstance(init, str | Mapping) and not hasattr(init, "factors")
        return init if is_plain else model_field(init)  # TensorLy's CPTensor is a Mapping
