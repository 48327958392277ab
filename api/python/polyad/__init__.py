"""CP, PARAFAC2, Tucker and coupled decompositions, in this process or on a Polyad service."""

from .client import Client, Tensor
from .errors import (
    EngineMissingError,
    JobError,
    PolyadError,
    PolyadWarning,
    RequestError,
    UnreachableError,
)
from .functions import example, fit, load, prepare, read, score, steps, study
from .models import Mode
from .preparing import Scores, step
from .results import Block, Result, StudyResult
from .work import Job, Study

__version__ = "0.1.0"
__all__ = [
    "Block",
    "Client",
    "EngineMissingError",
    "Job",
    "JobError",
    "Mode",
    "PolyadError",
    "PolyadWarning",
    "RequestError",
    "Result",
    "Scores",
    "Study",
    "StudyResult",
    "Tensor",
    "UnreachableError",
    "example",
    "fit",
    "load",
    "prepare",
    "read",
    "score",
    "step",
    "steps",
    "study",
]


def __getattr__(name: str) -> object:
    """Imports polyad.tensorly on first use, as it needs TensorLy."""
    if name != "tensorly":
        raise AttributeError(f"module 'polyad' has no attribute {name!r}")
    from importlib import import_module

    return import_module(".tensorly", __name__)
