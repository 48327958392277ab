"""A Client whose service is this process."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..cells import Cells
from ..client import Client, Tensor, Uploaded
from ..preparing import is_stored
from ..progress import ProgressBar
from ..transport import json_body
from ..work import Job, SomeWork
from .engine import library, run
from .records import LIVE_TENSORS, JobRecord, TensorRecord, borrowable, encoded
from .session import Session, run_job, run_study


class LocalClient(Client):
    """Good for one call, as it keeps all that it is given."""

    _transport: Session

    def __init__(self, borrows: bool = True) -> None:
        library()  # a missing engine is said before any data is read
        self._transport = Session(borrows)

    def get_tensor(self, id: str) -> Tensor:
        """Its handle keeps nothing else alive."""
        own, record = Session(), self._transport.find(TensorRecord, id)
        LIVE_TENSORS[id] = record
        return Tensor(own, own.keep(record).info)

    def upload(self, data: Any, *, progress: bool | None = None, **options: Any) -> Tensor:
        tensor = super().upload(data, progress=progress, **options)
        LIVE_TENSORS[tensor.id] = self._transport.find(TensorRecord, tensor.id)
        return tensor

    def _holds(self, handle: Tensor | Job) -> bool:
        return type(handle._transport) is Session

    def _id_of(self, handle: Tensor | Job) -> str:
        id, source = super()._id_of(handle), handle._transport
        if source is not self._transport:
            assert isinstance(source, Session)
            kind: Any = JobRecord if isinstance(handle, Job) else TensorRecord
            self._transport.keep(source.find(kind, id))
        return id

    def _upload(self, data: Any, options: Mapping[str, Any], bar: ProgressBar) -> Tensor:
        return super()._upload(data, options, ProgressBar(False))

    def _upload_for_work(self, data: Any, options: Mapping[str, Any], bar: ProgressBar) -> Tensor:
        """A plain array is left to the work's own call, which halves a small fit's cost."""
        cells = borrowable(Cells(data)) if type(data) is np.ndarray and not options else None
        if not (cells and cells.array.flags.c_contiguous):
            return self._upload(data, options, bar)
        record = self._transport.keep(TensorRecord(None, cells))
        return Tensor(self._transport, {"id": record.id, "shape": data.shape})

    def _start(
        self,
        kind: type[SomeWork],
        request: dict[str, Any],
        uploaded: Uploaded,
        bar: ProgressBar,
        waits: bool,
    ) -> SomeWork:
        session, run_work = self._transport, run_job if kind is Job else run_study
        if not bar.is_shown:
            return kind(session, run_work(session, request, None))
        running: dict[str, Any] = {"id": "", "status": "running", "result": None, "progress": {}}
        shown = kind(session, running)

        def watch(state: dict[str, Any]) -> None:
            if state:
                before, shown.info = shown._info, {**running, **state}
                bar.advance(shown._fraction(before), shown._caption())

        work = kind(session, run_work(session, request, watch))
        bar.show(1, work._caption())
        return work

    def _scoring_job(
        self, model: Job, data: Any, read: Mapping[str, Any] | None, options: dict[str, Any]
    ) -> Job:
        session = self._transport
        job = session.find(JobRecord, self._id_of(model))
        teacher = session.keep(job.data()).id
        options = {name: value for name, value in options.items() if value is not None}
        asked = encoded({"job": model.id, "sample_mode": options.get("sample_mode")})
        inputs = {**job.parts, **job.data().as_subject(), "request": asked}
        request = {**run("scoring", inputs)["reply"].json(), "tensor": teacher}
        if data is not None:
            source = data if is_stored(data, read) else self._read_to_prepare(data, read, False)
            if self._id_of(source) != teacher:
                path = f"/v1/tensors/{source.id}/prepare"
                made = session.json("POST", path, json_body(options), like=teacher)
                request["tensor"] = self._tensor_made(made).id
        return Job(session, run_job(session, request, None))
