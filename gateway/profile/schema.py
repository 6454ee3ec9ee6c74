"""The profile's keys as a JSON Schema for editors and as a table for the manual. See scripts/update-keys."""

import json
from collections.abc import Iterator
from typing import Any

from xsgate.gateway.profile.model import Profile


def _schema() -> dict[str, Any]:
    schema = Profile.model_json_schema()
    schema["properties"]["video"] = {"anyOf": [schema["properties"]["video"], {"type": "string"}]}
    for section in (schema, *schema["$defs"].values()):
        for key in section["properties"].values():
            key.pop("title", None)
            if isinstance(key.get("default"), dict):  # a section's defaults stand with its keys
                del key["default"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def json_schema() -> str:
    return json.dumps(_schema(), indent=1) + "\n"


def key_table() -> str:
    schema = _schema()
    return (
        "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *_rows(schema, schema["$defs"], "")])
        + "\n"
    )


def _rows(section: dict[str, Any], sections: dict[str, Any], prefix: str) -> Iterator[str]:
    for name, key in section["properties"].items():
        key = key.get("anyOf", [{}])[0] | key
        if "$ref" in key:
            inner = sections[key["$ref"].rpartition("/")[2]]
            meaning = key.get("description") or inner["description"].splitlines()[0]
            yield f"| **{prefix}{name}** | | {meaning} |"
            yield from _rows(inner, sections, f"{prefix}{name}.")
            continue
        default = "" if key.get("default") is None else f"`{json.dumps(key['default']).strip(chr(34))}`"
        names = f" One of {', '.join(f'`{choice}`' for choice in key['enum'])}." if "enum" in key else ""
        required = name in section.get("required", ())
        yield f"| `{prefix}{name}` | {'required' if required else default} | {key['description']}{names} |"
