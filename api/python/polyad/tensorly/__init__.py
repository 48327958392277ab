"""TensorLy's functions on Polyad's engine, with TensorLy's arguments, defaults and returns.

    from polyad.tensorly import parafac  # was: from tensorly.decomposition import parafac

Each minimises what TensorLy's does, from the same kind of start, but by Polyad's own iterations.
An argument that cannot be honoured raises NotImplementedError.
"""

try:
    import tensorly  # noqa: F401
except ImportError as error:
    raise ImportError(
        "polyad.tensorly returns TensorLy's types, and needs it: pip install tensorly. "
        "polyad.fit does not."
    ) from error

from ._cp import non_negative_parafac, non_negative_parafac_hals, parafac
from ._parafac2 import parafac2
from ._tucker import non_negative_tucker, non_negative_tucker_hals, tucker

__all__ = [
    "non_negative_parafac",
    "non_negative_parafac_hals",
    "non_negative_tucker",
    "non_negative_tucker_hals",
    "parafac",
    "parafac2",
    "tucker",
]
