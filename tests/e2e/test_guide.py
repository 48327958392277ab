"""The guide's lines run as they are written, and print what it shows."""

import os
import re
import subprocess

import numpy as np
import pandas
from contract import ROOT
from harness import PATIENCE, PROGRAM, environment

GUIDE = (ROOT / "docs/guide.md").read_text()


def test_the_guide_runs(service, tmp_path):
    *served, alone = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)
    settings = {"URL": service.url, "PATH": f"{os.path.dirname(PROGRAM)}:{os.environ['PATH']}"}

    def run(script, folder):
        folder.mkdir()
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=folder,
            env=environment({**settings, "no_proxy": "*"}),
            capture_output=True,
            text=True,
            timeout=4 * PATIENCE,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    printed = run("".join(served), tmp_path / "served").splitlines()
    shown = "".join(re.findall(r"```text\n(.*?)```", GUIDE, re.DOTALL)).splitlines()
    for line, expected in zip(printed, shown, strict=True):
        assert line == expected or (expected.endswith("...") and line.startswith(expected[:-3]))

    assert "Rank 3 is recommended" in run(alone, tmp_path / "alone")
    tables = [
        pandas.read_csv(tmp_path / way / "fmax.csv").iloc[:, 3:6] for way in ("served", "alone")
    ]
    np.testing.assert_array_equal(*tables)

    # The names fit the example's dyes, whose emissions peak at 410, 470 and 340 nm.
    loadings = pandas.read_csv(tmp_path / "served/loadings.csv").query("mode == 1")
    peaks = loadings.loc[loadings.groupby("component").value.idxmax(), "label"].astype(float)
    np.testing.assert_allclose(peaks, [410, 470, 340], atol=4)
