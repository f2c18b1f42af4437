"""The JSON Schema of rppi.toml, by which an editor completes and checks it."""

import json
from typing import Any

from ..models.methods import DEFAULT_METHOD, METHODS, Method
from .settings import Settings

FILE = "rppi.schema.json"


def schema_text() -> str:
    """Returns the schema. It knows names, types and limits, whereas only `rppi check` knows which settings agree."""
    schema = Settings.model_json_schema()
    definitions = schema["$defs"]
    choices = []
    for name, method in METHODS.items():
        of_method = method.model_json_schema()
        definitions[name] = of_method
        definitions |= of_method.pop("$defs", {})
        of_method["properties"]["method"] |= {"const": name}
        del of_method["required"]
        is_named: dict[str, Any] = {"properties": {"method": {"const": name}}}
        if name != DEFAULT_METHOD:
            is_named["required"] = ["method"]
        choices.append({"if": is_named, "then": {"$ref": f"#/$defs/{name}"}})
    method = {
        "enum": list(METHODS),
        "default": DEFAULT_METHOD,
        "description": Method.model_fields["method"].description,
    }
    series = {"type": "object", "properties": {"method": method}, "allOf": choices}
    schema["properties"]["series"]["additionalProperties"] = series
    opening = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "rppi.toml"}
    return json.dumps(opening | _for_toml(schema), indent=1, ensure_ascii=False) + "\n"


def _for_toml(node: Any) -> Any:
    """Returns the schema without nulls, which TOML lacks, and without titles, which only repeat the names."""
    if isinstance(node, list):
        return [_for_toml(child) for child in node if child != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {
        "items" if key == "prefixItems" else key: _for_toml(child)
        for key, child in node.items()
        if child is not None and not (key == "title" and isinstance(child, str))
    }
    if len(kept.get("anyOf", ())) == 1:
        kept = kept.pop("anyOf")[0] | kept
    return kept
