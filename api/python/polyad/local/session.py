"""The service's routes, answered by the engine. Each of the user's calls has a session of its own,
which the handles that it returns keep alive."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..cells import Cells
from ..transport import Body, Channel, query_values
from . import records
from .engine import Call, Input, Output, Reader, Watcher, refused, run
from .records import JobRecord, StudyRecord, TensorRecord, encoded, new_id

Record = TypeVar("Record", TensorRecord, JobRecord, StudyRecord)

FOR_A_SERVICE = ("brief", "wait", "inline")
OF_ARRAYS = ("name", "variable")  # the reading options that leave an array as it is


def content_of(body: Body | None) -> bytes:
    pieces: list[bytes | memoryview] = []
    if body:
        body.write(pieces.append)
    return b"".join(pieces)


class Session(Channel):
    timeout = math.inf

    def __init__(self, borrows: bool = True) -> None:
        self.borrows = borrows
        self.held: dict[str, TensorRecord | JobRecord | StudyRecord] = {}
        self.trace_points = 0  # more than a service keeps, if the trace must not be thinned

    def __getstate__(self) -> dict[str, Any]:
        """A result is pickled without its data."""
        work = {id: one for id, one in self.held.items() if not isinstance(one, TensorRecord)}
        return {**vars(self), "held": work or self.held}

    @property
    def url(self) -> str:  # type: ignore[override]
        raise AttributeError("This ran in Python's own process. Only a service has a page.")

    def find(self, kind: type[Record], id: str) -> Record:
        record = self.held.get(id)
        if not isinstance(record, kind):
            raise refused({"status": 404, "detail": f'There is no "{id}" in this process.'})
        return record

    def keep(self, record: Record) -> Record:
        self.held[record.id] = record
        return record

    # ---- As a channel ----

    def json(
        self, method: str, path: str, body: Body | None = None, key: str | None = None, **query: Any
    ) -> Any:
        reply = self.answer(method, path, body, query)
        return reply.json() if isinstance(reply, Output) else reply

    def download(self, path: str, **query: object) -> bytes:
        return bytes(self.answer("GET", path, None, query))

    def array(self, path: str, **query: object) -> NDArray[Any]:
        reader: Any = Reader(self.answer("GET", path, None, query))
        return np.lib.format.read_array(reader)

    def model(self, job_path: str) -> dict[str, NDArray[Any]]:
        """Writing and reading an .npz takes longer than a small fit, so only labels need one."""
        job = self.find(JobRecord, job_path.rpartition("/")[2])
        return job.arrays() if job.is_bare else super().model(job_path)

    def answer(self, method: str, path: str, body: Body | None, query: Mapping[str, Any]) -> Any:
        collection, id, part = [*path.split("/")[2:], "", ""][:3]
        asked = {n: v for n, v in query.items() if v is not None and n not in FOR_A_SERVICE}
        route = f"{method} {collection}{'/id' if id else ''}{'/' if part else ''}{part}"
        return ROUTES[route](self, Asked(id, part or collection, body, asked))


class Asked:
    """One request. `operation` is the last word of its path."""

    def __init__(self, id: str, operation: str, body: Body | None, query: dict[str, Any]) -> None:
        self.id, self.operation, self.body, self.query = id, operation, body, query

    def reply(self, inputs: Mapping[str, Input]) -> Output:
        return run(self.operation, {**inputs, "query": encoded(query_values(self.query))})["reply"]


# ---- Tensors ----


def tensor_inputs(session: Session, but: str) -> dict[str, Input]:
    """Every tensor that the request can name."""
    tensors = [one for one in session.held.values() if isinstance(one, TensorRecord)]
    return {name: part for one in tensors if one.id != but for name, part in one.inputs().items()}


def post_tensor(session: Session, asked: Asked) -> dict[str, Any]:
    assert asked.body
    name, origin = asked.query.get("name"), asked.body.origin
    if session.borrows and isinstance(origin, Cells):
        idle = {*OF_ARRAYS, "ragged"} if origin.is_ragged else {*OF_ARRAYS}
        if asked.query.keys() <= idle and (record := records.borrow(origin, name)):
            return session.keep(record).info
    mask = session.held.get(asked.query.get("mask", ""))
    others = mask.inputs() if isinstance(mask, TensorRecord) else {}
    made = records.read(asked.body, asked.query, others)
    return session.keep(TensorRecord(name).take(made)).info


def prepare(session: Session, asked: Asked) -> dict[str, Any]:
    source, request = session.find(TensorRecord, asked.id), content_of(asked.body)
    inputs = {**tensor_inputs(session, source.id), **source.as_subject(), "request": request}
    if "like" in asked.query:  # the tensor of a model that is to score this one
        inputs["like"] = asked.query["like"].encode()
    name = json.loads(request).get("name") or source.info["name"]
    return session.keep(TensorRecord(name).take(run("prepare", inputs))).info


def get_data(session: Session, asked: Asked) -> Output:
    return asked.reply(session.find(TensorRecord, asked.id).as_subject())


def delete(session: Session, asked: Asked) -> None:
    """Frees its memory, though handles on it remain."""
    record = session.held.get(asked.id)
    if isinstance(record, JobRecord):
        if record.info.get("study"):
            raise records.conflict("This job is part of a study, and is deleted with it.")
        record.whole_info()
    session.held.pop(asked.id, None)
    if isinstance(record, TensorRecord):
        record.form = record.cells = None
    elif record:
        session.held.clear()


def describe(kind: type[Record]) -> Callable[[Session, Asked], dict[str, Any]]:
    return lambda session, asked: session.find(kind, asked.id).info


# ---- Jobs and studies ----


def others_named(session: Session, request: dict[str, Any]) -> list[TensorRecord]:
    """The engine refuses an id that is not among them."""
    if "coupled" not in request and "cell_weights" not in request:
        return []
    ids = [*(one.get("tensor") for one in request.get("coupled", ())), request.get("cell_weights")]
    found = (
        session.held.get(id) or records.LIVE_TENSORS.get(id) for id in dict.fromkeys(ids) if id
    )
    return [one for one in found if isinstance(one, TensorRecord)]


def run_work(
    session: Session, operation: str, request: dict[str, Any], watch: Watcher | None
) -> tuple[list[TensorRecord], list[tuple[str, Output]]]:
    tensor, init = session.find(TensorRecord, request["tensor"]), request.get("init")
    if tensor.form is None and tensor.cells:  # LocalClient left it to this call
        inputs, tensor.is_fresh = records.view_inputs(tensor.cells), False
    else:
        inputs = tensor.as_subject()
    inputs |= {"request": encoded(request), "trace_points": b"%d" % session.trace_points}
    others = others_named(session, request)
    for other in others:
        inputs |= other.inputs()
    start = session.held.get(str(init.get("job"))) if isinstance(init, dict) else None
    if isinstance(start, JobRecord):
        inputs |= start.parts
    outputs = Call(operation, inputs, watch).outputs()
    if "array" in inputs:
        tensor.take(dict(outputs[:2]))
    session.held = {}  # or each fit would keep the one it started from
    return [tensor, *others], outputs


def run_job(session: Session, request: dict[str, Any], watch: Watcher | None) -> dict[str, Any]:
    tensors, outputs = run_work(session, "fit", request, watch)
    return session.keep(
        records.job_record(dict(outputs), tensors, id=new_id("job"), study=None)
    ).info


def run_study(session: Session, request: dict[str, Any], watch: Watcher | None) -> dict[str, Any]:
    tensors, outputs = run_work(session, "study", request, watch)
    study, made = new_id("study"), {}
    for name, output in outputs:
        made[name] = output
        if name == "job":
            id = f"job_{len(session.held)}"
            session.keep(records.job_record(made, tensors, id=id, study=study))
            made = {}
    return session.keep(
        StudyRecord({"id": study, **made["study"].json()}, made["views"].json())
    ).info


def view_of_study(session: Session, asked: Asked) -> Any:
    view = session.find(StudyRecord, asked.id).views[asked.operation]
    if asked.operation == "validation":
        rank = asked.query.get("rank", 0)
        absent = {"status": 422, "detail": f"The study has no fit of rank {rank}."}
        view = view.get(str(rank), {"problem": absent})
    if "problem" in view:
        raise refused(view["problem"])
    return view["reply"]


def describe_job(session: Session, asked: Asked) -> dict[str, Any]:
    return session.find(JobRecord, asked.id).whole_info()


def get_trace(session: Session, asked: Asked) -> dict[str, Any]:
    return {"points": session.find(JobRecord, asked.id).points()}


def name_components(session: Session, asked: Asked) -> dict[str, Any]:
    job, request = session.find(JobRecord, asked.id), content_of(asked.body)
    job.parts = {**job.parts, **run("name", {**job.parts, "request": request})}
    job.info["result"].update(json.loads(request))
    return job.whole_info()


def ask_model(session: Session, asked: Asked) -> Output:
    job = session.find(JobRecord, asked.id)
    has_data = job.tensor and job.tensor.form is not None
    weights = job.weights() if has_data and asked.operation in ("diagnostics", "scores") else {}
    needs_data = {
        "diagnostics": True,
        "drawing": has_data and not job.data().cells,
        "reconstruction": asked.query.get("kind") != "model" or "units" in asked.query,
        "scores": has_data and (weights or job.data().info["missing"]),
    }.get(asked.operation)
    return asked.reply({**job.parts, **weights, **(job.data().as_subject() if needs_data else {})})


ROUTES: dict[str, Callable[[Session, Asked], Any]] = {
    "GET steps": lambda _, asked: asked.reply({}),
    "GET example": lambda _, asked: asked.reply({}),
    "POST tensors": post_tensor,
    "GET tensors/id": describe(TensorRecord),
    "GET tensors/id/data": get_data,
    "POST tensors/id/prepare": prepare,
    "DELETE tensors/id": delete,
    "GET jobs/id": describe_job,
    "POST jobs/id/cancel": describe_job,
    "PATCH jobs/id": name_components,
    "DELETE jobs/id": delete,
    "GET jobs/id/trace": get_trace,
    "GET jobs/id/factors": ask_model,
    "GET jobs/id/scores": ask_model,
    "GET jobs/id/openfluor": ask_model,
    "GET jobs/id/diagnostics": ask_model,
    "GET jobs/id/drawing": ask_model,
    "GET jobs/id/reconstruction": ask_model,
    "GET studies/id": describe(StudyRecord),
    "POST studies/id/cancel": describe(StudyRecord),
    "DELETE studies/id": delete,
    "GET studies/id/validation": view_of_study,
    "GET studies/id/intervals": view_of_study,
}
