"""The JSON Schema of rppi.toml, by which an editor completes and checks it."""

import json
from typing import Any

from ..models.methods import DEFAULT_METHOD, METHODS, Method
from .settings import Settings

FILE = "rppi.schema.json"


def schema_text() -> str:
    """Returns the schema. It knows names, types and limits, whereas only `rppi check` knows which settings agree."""
    schema = Settings.model_json_schema()
    definitions, choices = schema["$defs"], []
    for name, method in METHODS.items():
        own = definitions[name] = method.model_json_schema()
        definitions |= own.pop("$defs", {})
        own["properties"]["method"] |= {"const": name}
        del own["required"]
        is_named = {"properties": {"method": {"const": name}}} | (
            {} if name == DEFAULT_METHOD else {"required": ["method"]}
        )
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
        return [_for_toml(each) for each in node if each != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {
        "items" if key == "prefixItems" else key: _for_toml(each)
        for key, each in node.items()
        if each is not None and not (key == "title" and isinstance(each, str))
    }
    if len(kept.get("anyOf", ())) == 1:
        kept = kept.pop("anyOf")[0] | kept
    return kept
