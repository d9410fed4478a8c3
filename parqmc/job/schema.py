"""The JSON Schema of a job file, for editors. It has the plain spellings only; the reader takes more."""

from typing import Any

from parqmc.job.job import Job

_ORDER = (
    *(
        "name",
        "parameters",
        "definitions",
        "outlines",
        "solids",
        "holes",
        "random_fields",
        "geometry",
        "problem",
    ),
    *("materials", "boundaries", "control", "actuators", "design", "exact"),
    *("quantities", "mesh", "discretization", "solver", "sampling", "campaign"),
)
# Pydantic leaves a bound under its own name where a validator stands between it and the type.
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _having(key: str, rule: dict[str, Any]) -> dict[str, Any]:
    return {"required": [key], "properties": {key: rule}}


# No control needs no alpha, and only actuators allow 0.
_ALPHA_RULES = [
    _having("control", _having("kind", {"const": "none"})),
    {"required": ["actuators"], "allOf": [_having("problem", {"required": ["alpha"]})]},
    _having("problem", _having("alpha", {"exclusiveMinimum": 0})),
]


def job_schema() -> dict[str, Any]:
    """One schema with no references, in draft 7: the TOML plugins of editors lag behind the standard."""
    raw = Job.model_json_schema()
    schema = _tidy(raw, raw.pop("$defs"))
    schema["description"] = schema["description"].partition("\n")[0]  # the rest is for Python's users
    keys = schema["properties"]
    schema["properties"] = {key: keys[key] for key in sorted(keys, key=_ORDER.index)}
    del keys["name"]["default"]  # that of a file is the file's name
    for table in (keys["outlines"], keys["solids"]):
        entry = table["additionalProperties"]
        table["additionalProperties"] = {"anyOf": [entry, entry["properties"]["file"]]}
    schema["anyOf"] = _ALPHA_RULES
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "parqmc job", **schema}


def _tidy(node: dict[str, Any], sections: dict[str, Any]) -> dict[str, Any]:
    """Write out references, and drop what TOML has no use for: null, and titles made from the keys."""
    node = {_BOUNDS.get(key, key): value for key, value in node.items() if key != "title"}
    if "$ref" in node:
        return _tidy(sections[node.pop("$ref").rpartition("/")[2]] | node, sections)
    if "anyOf" in node:
        options = [_tidy(option, sections) for option in node.pop("anyOf") if option.get("type") != "null"]
        node = (options[0] if len(options) == 1 else {"anyOf": options}) | node
    if "prefixItems" in node:
        node["items"] = node.pop("prefixItems")[0]
    if "properties" in node:
        node["properties"] = {key: _tidy(inner, sections) for key, inner in node["properties"].items()}
    for key in ("items", "additionalProperties"):
        if isinstance(node.get(key), dict):
            node[key] = _tidy(node[key], sections)
    if node.get("type") in ("number", "integer"):
        node["type"] = [node["type"], "string"]  # a constant formula, such as "width/2"
    default = node.get("default")
    if default is None or (isinstance(default, list) and None in default):  # JSON has no inf
        node.pop("default", None)
    return node
