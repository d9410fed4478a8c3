"""Write docs/job.schema.json, and the keys in docs/job-reference.md: `python -m tests.docs.key_reference`."""

import json
from pathlib import Path

from parqmc.job.schema import job_schema

DOCS = Path(__file__).parents[2] / "docs"
_MARK = "<!-- Made from parqmc/job/ by `python -m tests.docs.key_reference`: {} -->\n"
_KINDS = {"boolean": "true or false", "integer": "whole number", "string": "text", "object": "table"}
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}


def with_current_keys(page):
    start, end = _MARK.format("start"), _MARK.format("end")
    return f"{page[: page.index(start)]}{start}\n{_keys()}\n{page[page.index(end) :]}"


def _keys():
    schema = job_schema()
    parts = [_table({"properties": {"name": schema["properties"].pop("name")}})]
    for name, section in schema["properties"].items():
        entry = section["additionalProperties"]
        if not entry:
            parts += [f"### [{name}]\n", f"{section['description']}\n", _table(section)]
        elif "properties" in (entry := entry.get("anyOf", [entry])[0]):
            parts += [f"### [{name}.NAME]\n", f"{entry['description']}\n", _table(entry)]
        else:
            parts += [f"### [{name}]\n", f"{section['description']}\n"]
    return "\n".join(parts)


def _table(section):
    rows = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for key, node in section["properties"].items():
        default = "required" if key in section.get("required", ()) else ""
        default = f"`{json.dumps(node['default'])}`" if "default" in node else default
        rows.append(f"| `{key}` | {_kind(node)} | {default} | {node['description']} |")
    return "\n".join(rows) + "\n"


def _kind(node):
    if "anyOf" in node:
        return ", or ".join(map(_kind, node["anyOf"]))
    if "enum" in node:
        return ", ".join(f"`{choice}`" for choice in node["enum"])
    if node["type"] in (["number", "string"], ["integer", "string"]):  # a constant
        node = node | {"type": node["type"][0]}
    if isinstance(node["type"], list):
        return "formula"
    if node["type"] == "array":
        return "list"
    # The largest bounds only keep numbers within machine integers.
    bounds = [f"{sign} {node[key]:,}" for key, sign in _BOUNDS.items() if node.get(key, 2**31) < 2**31]
    if len(bounds) == 2 and "minimum" in node:
        return f"{node['minimum']} to {node['maximum']:,}"
    return " ".join([_KINDS.get(node["type"], "number"), " and ".join(bounds)]).strip()


if __name__ == "__main__":
    page = DOCS / "job-reference.md"
    page.write_text(with_current_keys(page.read_text("utf-8")), "utf-8")
    (DOCS / "job.schema.json").write_text(
        json.dumps(job_schema(), indent=2, ensure_ascii=False) + "\n", "utf-8"
    )
