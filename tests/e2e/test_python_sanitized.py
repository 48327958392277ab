"""Runs the tests of the in-process engine in a Python that has the sanitizer's runtime."""

import os
import subprocess
import sys

import pytest
from contract import ROOT


@pytest.mark.skipif(
    "address" not in os.environ.get("POLYAD_SANITIZED", ""), reason="it is for `make sanitize`"
)
def test_the_in_process_engine_under_the_sanitizers():
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    options = os.environ["ASAN_OPTIONS"] + ":detect_leaks=0"  # Python frees little at its end
    env = {**os.environ, "LD_PRELOAD": runtime, "ASAN_OPTIONS": options}
    # The sanitizer's own allocator can hang in a child that is forked while other threads run.
    chosen = ["tests/e2e/test_python_local.py", "-k", "not forks", "-p", "no:cacheprovider"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *chosen], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout + done.stderr
