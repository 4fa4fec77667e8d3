"""The shipped JSON Schemas."""

import json

from jsonschema import Draft202012Validator

from benchmarks.harness.pipeline import REPOSITORY


def validator(name):
    schema = json.loads((REPOSITORY / "schemas" / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)
