"""pip install, as users do it. `make test-wheel` builds the wheel and the root file system."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from contract import ROOT
from harness import environment, planted

DATA = planted((6, 7, 8), 2, noise=0.01)
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]

# Reads HDF5, which takes the child process, and fits it with and without `polyad serve`.
USE = """
import json, subprocess, sys, numpy, polyad
command, data, folder = sys.argv[1:]
ours = polyad.fit(data, 2)
flags = ["serve", "--listen", "127.0.0.1:0", "--data", folder]
piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
with subprocess.Popen([command, *flags], **piped) as serving:
    url = next(json.loads(line)["url"] for line in serving.stdout if b'"started"' in line)
    try:
        theirs = polyad.Client(url).fit(data, 2)
    finally:
        serving.terminate()
        serving.communicate()
print(numpy.array_equal(ours.factors[0], theirs.factors[0]), ours.relative_error < 0.01)
print(serving.returncode)
"""


def run(*command, env=None, **options):
    done = subprocess.run(command, env=environment(env), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_data(path):
    with h5py.File(path, "w") as file:
        file["data"] = DATA
    return path


def test_the_wheel_works_where_none_of_our_packages_are(tmp_path):
    (wheel,) = Path(os.environ["POLYAD_WHEELS"]).glob("*manylinux*.whl")
    root = tmp_path / "root"
    run("cp", "--archive", os.environ["POLYAD_BARE_ROOT"], root)
    ours = re.compile("lib(openblas|gfortran|hdf5|jansson|microhttpd|gnutls|zip|tiff|utf8proc)")
    assert not [path for path in root.rglob("lib*.so*") if ours.match(path.name)]
    for name in ("wheels", "proc", "tmp"):
        (root / name).mkdir(exist_ok=True)
    shutil.copy(wheel, root / "wheels")
    run(*PIP, "download", "--dest", root / "wheels", f"numpy=={np.__version__}")
    write_data(root / "data.h5")

    def inside(*command):
        enter = 'mount -t proc proc "$0/proc" && exec chroot "$0" "$@"'
        return run("unshare", "--mount", "sh", "-c", enter, root, *command)

    flags = ["--break-system-packages", "--no-index", "--no-compile", "--find-links", "/wheels"]
    inside("/usr/bin/pip", "install", *flags, "polyad")
    used = inside("/usr/bin/python3", "-c", USE, "polyad", "/data.h5", "/served")
    assert used.split() == ["True", "True", "0"]


def test_the_wheel_has_the_licence_of_each_library_in_it():
    (path,) = Path(os.environ["POLYAD_WHEELS"]).glob("*manylinux*.whl")
    wheel = zipfile.Path(path)
    (about,) = (folder for folder in wheel.iterdir() if folder.name.endswith(".dist-info"))
    listed = (about / "licenses/README.txt").read_text().split("VERSION\n")[1].splitlines()
    packages = {line.split(".")[0]: line.split()[1] for line in listed}
    shared = [library.name.split(".")[0][:-9] for library in (wheel / "polyad.libs").iterdir()]
    (blas,) = (name for name in packages if "openblas" in name)
    assert "libmicrohttpd" in shared
    for library in [*shared, blas, "libexpat", "chart", "d3-contour"]:
        text = (about / "licenses" / packages[library] / "copyright").read_text()
        assert "copyright" in text.lower()
    assert "LESSER GENERAL" in (about / "licenses/common-licenses/LGPL-2.1").read_text()


@pytest.fixture
def install_from_git(tmp_path):
    """Installs the checkout's last commit, and gives the environment that has it."""

    def install(env=None):
        source = f"git+{ROOT.as_uri()}#subdirectory=api/python"
        run(*PIP, "install", "--no-deps", "--target", tmp_path / "site", source, env=env)
        return {"PYTHONPATH": str(tmp_path / "site")}

    return install


def test_a_git_url_builds_the_engine(install_from_git, tmp_path):
    env = install_from_git()
    arguments = tmp_path / "site/bin/polyad", write_data(tmp_path / "data.h5"), tmp_path / "served"
    assert run(sys.executable, "-c", USE, *arguments, env=env).split() == ["True", "True", "0"]


def test_without_the_build_packages_it_gives_the_client_and_says_why(install_from_git, tmp_path):
    env = install_from_git({"PKG_CONFIG_LIBDIR": str(tmp_path), "PKG_CONFIG_PATH": ""})
    script = """
import polyad
try:
    polyad.fit([[1, 2], [3, 4]], 1)
except polyad.EngineMissingError as error:
    print(polyad.Client(), error)
"""
    said = run(sys.executable, "-c", script, env=env)
    assert "polyad.Client(" in said and "jansson" in said and "openblas" in said
    assert not (tmp_path / "site/bin").exists()  # which would hide a polyad that works
