"""The manual's option tables say what the program's do."""

import json
import re

from contract import ROOT

SHARED = "Options that several solvers share"


def documented_options(solver):
    """The names and defaults in the option tables under the headings that name this solver,
    and in the table of shared options."""
    text = "\n".join(page.read_text() for page in sorted((ROOT / "docs").glob("*.md")))
    sections = re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", text, re.MULTILINE)
    bodies = [body for heading, body in sections if f"`{solver}`" in heading]
    assert bodies, f"no heading names {solver}"
    shared = re.findall(r"^\| `(\w+)` \| (.*?) \| (.*?) \|", dict(sections)[SHARED], re.MULTILINE)
    tables = re.findall(r"^\| Option \|.*\n.*\n((?:\|.*\n)*)", "".join(bodies), re.MULTILINE)
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", "".join(tables), re.MULTILINE)
    rows += [
        (name, default)
        for name, default, users in shared
        if (f"`{solver}`" in users) != users.startswith("all but")
    ]
    return {name: parse_default(default.strip("`")) for name, default in rows}


def parse_default(text):
    try:
        return json.loads(text)
    except ValueError:
        return None if text == "automatic" else text


def test_every_option_is_documented_with_its_default(service):
    for solver in service.get("/v1/solvers").json()["solvers"]:
        actual = {option["name"]: option["default"] for option in solver["options"]}
        assert documented_options(solver["name"]) == actual, solver["name"]
