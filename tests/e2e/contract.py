"""Checks real replies against api/openapi.json."""

import functools
import json
import re
from pathlib import Path
from urllib.parse import urlsplit

from jsonschema_rs import Draft202012Validator

ROOT = Path(__file__).resolve().parents[2]
DESCRIPTION = json.loads((ROOT / "api/openapi.json").read_text())
PROBLEM = {
    "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}}
}


def resolve(node, description=DESCRIPTION):
    if "$ref" not in node:
        return node
    return functools.reduce(lambda part, name: part[name], node["$ref"].split("/")[1:], description)


def closed(node):
    """A copy in which an object may have no member that is not described."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    copy = {name: closed(value) for name, value in node.items()}
    if "properties" in node and "type" in node:
        copy.setdefault("additionalProperties", False)
    return copy


@functools.cache
def closed_components():
    return closed(DESCRIPTION["components"])


VALIDATORS = {}


def validator(schema, strict, description):
    """Each is kept with its schema, whose id therefore stays its own."""
    key = id(schema), strict, id(description)
    if key not in VALIDATORS:
        components = closed_components() if strict else description["components"]
        whole = {**(closed(schema) if strict else schema), "components": components}
        VALIDATORS[key] = Draft202012Validator(whole), schema, description
    return VALIDATORS[key][0]


def find_operation(method, path, description=DESCRIPTION):
    for template, operations in description["paths"].items():
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path):
            return operations.get("get" if method == "HEAD" else method.lower())
    return None


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


def check_reply(reply, strict=False, description=DESCRIPTION):
    """Fails unless the status, headers, media type and JSON body are as described."""
    method, path = reply.request.method, urlsplit(reply.url).path
    where = f"{method} {path} gave {reply.status_code}"
    operation = find_operation(method, path, description)
    if operation:
        assert str(reply.status_code) in operation["responses"], f"{where}: {reply.text[:500]}"
        described = resolve(operation["responses"][str(reply.status_code)], description)
    else:
        assert 400 <= reply.status_code < 500, f"{where}, but the route is not described"
        described = PROBLEM
    for name, header in described.get("headers", {}).items():
        assert name in reply.headers or not header.get("required"), f"{where} without {name}"
    if "content" not in described:
        assert not reply.content, f"{where} with a body"
        return
    media_type = reply.headers["Content-Type"].split(";")[0]
    assert media_type in described["content"], f"{where} as {media_type}"
    if media_type.endswith("json") and method != "HEAD":
        schema = described["content"][media_type]["schema"]
        validator(schema, strict, description).validate(
            json.loads(reply.content, parse_constant=refuse_constant)
        )
