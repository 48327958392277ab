"""For tests that load the engine into their own Python."""

import os

import pytest
from harness import SANITIZED

needs_engine = pytest.mark.skipif(
    SANITIZED and "LD_PRELOAD" not in os.environ,
    reason="a sanitized engine needs its runtime preloaded; test_python_sanitized.py does that",
)
