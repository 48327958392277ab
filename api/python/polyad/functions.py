"""The Client's calls with no service: the same engine, run in this process."""

import json
import os
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from .client import Tensor
from .errors import EngineMissingError
from .local.client import LocalClient
from .local.engine import run
from .local.records import JobRecord, encoded, new_id
from .local.session import Session
from .models import Rank
from .preparing import Scores, Step
from .results import JOB_ARRAY, Result, StudyResult, result_of
from .work import Job

UNKNOWN_RESULT: dict[str, Any] = {
    "relative_error": None,
    "iterations": 0,
    "stop_reason": "unknown",
    "warnings": [],
}


def fit(
    data: Any,
    rank: Rank | None = None,
    *,
    read: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **request: Any,
) -> Result:
    """Fits a model, CP unless `model` names another, and nonnegative unless `nonnegative=False`.

    `data` is an array, which is used where it lies, a Tensor, or anything that `polyad.read` takes,
    with `read` as the options for that. `request` holds fields such as solver, starts, seed, modes
    and stop. `init` may be "svd", a Result or a model as TensorLy has it, and `mask` an array that
    is true on missing cells. `cell_weights` and the tensors of `coupled` may be data too. Ctrl-C
    stops the fit.
    """
    return LocalClient().fit(data, rank, read=read, progress=progress, **request)


def study(
    data: Any,
    ranks: Iterable[Rank] | None = None,
    *,
    read: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **request: Any,
) -> StudyResult:
    """Compares `ranks`, or races `solvers` at one `rank`. Otherwise as `fit`."""
    return LocalClient().study(data, ranks, read=read, progress=progress, **request)


def read(data: Any, *, progress: bool | None = None, **options: Any) -> Tensor:
    """Reads a file or folder, or copies an array, DataArray, sparse array or long table.

    `options` say how, such as variable, shape, modes, value, missing and mask.
    """
    return LocalClient(borrows=False).upload(data, progress=progress, **options)


def prepare(
    data: Any,
    steps: Iterable[Step] = (),
    *,
    recipe: str | None = None,
    like: Tensor | None = None,
    read: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **request: Any,
) -> Tensor:
    """Makes a new tensor by `steps`, and then by a `recipe` or the steps of the tensor `like`."""
    return LocalClient().prepare(
        data, steps, recipe=recipe, like=like, read=read, progress=progress, **request
    )


def score(
    model: Job | Result,
    data: Any = None,
    *,
    read: Mapping[str, Any] | None = None,
    dilution: float | Sequence[float] | None = None,
    sample_mode: int | None = None,
) -> Scores:
    """Takes new samples through the model's steps, with what those learned, and scores them."""
    return LocalClient().score(model, data, read=read, dilution=dilution, sample_mode=sample_mode)


def steps() -> dict[str, Any]:
    """The "steps" with their options, and the "recipes"."""
    return LocalClient().steps()


def example(kind: Literal["clean", "raw", "new"] = "clean") -> Tensor:
    """Generated fluorescence: ready to fit, as a lab measured it, or later samples."""
    return LocalClient().example(kind)


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a model that Polyad saved or served, as .npz, .mat, .json or .csv.

    Only an .npz from `Result.save` has the fit's figures. Only an .npz can be read with no engine.
    """
    path = os.path.expanduser(path)
    arrays = {}
    with open(path, "rb") as file:
        if zipfile.is_zipfile(file):
            file.seek(0)
            arrays = dict(np.load(file))
    info: dict[str, Any] = {"request": {}, "progress": {}, "result": dict(UNKNOWN_RESULT)}
    info |= json.loads(arrays[JOB_ARRAY][0]) if JOB_ARRAY in arrays else {"status": "succeeded"}
    record, session = JobRecord({**info, "id": new_id("job"), "error": None}), Session()
    job = Job(session, session.keep(record).info)
    try:
        made = run("load", {"path": os.fsencode(path)})
    except EngineMissingError:
        if "factor_0" not in arrays:
            raise
        return result_of(job, arrays)
    about = {**made["about"].json(), "request": info["request"]}
    record.parts = {"model": made["model"], "about": encoded(about)}
    if about.get("component_names"):
        info["result"]["component_names"] = about["component_names"]
    return job.result()
