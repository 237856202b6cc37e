#!/usr/bin/env python3
"""Holds the JSON Schemas against the built-in scenarios and a configuration, as an editor would.

Usage: tests/program/schemas.py MAYDAY
"""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

import yaml
from jsonschema.protocols import Validator
from jsonschema.validators import validator_for

REPOSITORY = Path(__file__).resolve().parents[2]
CONFIG = """
network = { mcc = 262, mnc = "01", emergency_policy = "all" }
ue = { usim = "none", allowed_csg = [2] }
core.reject = { cause = 22, back_off = "10min" }
cells.B = { rat = "nr", level = -90 }
replicas.core = 3
node.log.format = "json"
"""


def validator(kind: str) -> Validator:
    schema = json.loads(subprocess.check_output([sys.argv[1], "schema", kind]))
    dialect = validator_for(schema)
    dialect.check_schema(schema)
    return dialect(schema)


def as_json(text: str) -> Any:
    """Editors read YAML 1.2, in which `on` and `off` are words, and every key is text."""
    words = re.sub(r"(?<=[{ ])(on|off)(?=[:,]| ?}|$)", r"'\1'", text, flags=re.MULTILINE)
    return json.loads(json.dumps(yaml.safe_load(words)))


def require_valid(schema: Validator, documents: dict[str, Any]) -> None:
    errors = [
        f"{name}: {error.json_path}: {error.message[:200]}"
        for name, document in documents.items()
        for error in schema.iter_errors(document)
    ]
    assert documents and not errors, "\n".join(errors)


def main() -> None:
    scenario, config = validator("scenario"), validator("config")
    files = sorted((REPOSITORY / "orchestrator/scenarios").rglob("*.yaml"))
    require_valid(scenario, {file.name: as_json(file.read_text()) for file in files})
    assert not scenario.is_valid({"steps": [{"expekt": "INVITE"}]})
    print(f"ok  {len(files)} scenarios and procedures are valid, and a misspelt step is not")
    require_valid(config, {"CONFIG": tomllib.loads(CONFIG)})
    assert not config.is_valid({"ue": {"falt": "none"}})
    print("ok  a configuration is valid, and a misspelt key is not")


if __name__ == "__main__":
    main()
