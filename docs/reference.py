"""Write reference.md from the case's schema: python docs/reference.py"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from hedgegrid.io.case.schema import Schema, case_schema

PAGE = Path(__file__).with_suffix(".md")

HEAD = """\
# Case reference

Every key of a [case file](cases.md). `python docs/reference.py` writes this page from the code.

**Bold** keys are required. A limit with no default is unlimited. A *series* is one number, a list
with one for each step, or a [series file](#series-file). A key whose name says all has no note.
"""

_WORDS = {"number": "number", "integer": "whole", "string": "text", "boolean": "true or false"}
_SIGNS = {"degC": "°C", "degree": "°", "m2": "m²", "m3": "m³", "kW2": "kW²"}


def page() -> str:
    case = case_schema()
    tables = case.pop("definitions")
    own = {_name(key.get("oneOf", [key])[0]): name for name, key in case["properties"].items()}
    types = {name: t["properties"].get("type", {}).get("const") for name, t in tables.items()}
    groups = {
        "Tables": {name: f"`[{key}]`" for name, key in own.items() if name},
        "Devices": {n: f"`{types[n]}`" for n in sorted(filter(types.get, types), key=types.get)},
    }
    titles = groups["Tables"] | groups["Devices"]
    groups["Tables within them"] = {n: _spaced(n) for n in sorted(tables.keys() - titles)}
    titles |= groups["Tables within them"]

    links = {name: f"[{title}](#{_anchor(title)})" for name, title in titles.items()}
    parts = [HEAD.rstrip(), _rows(case, links)]
    for group, members in groups.items():
        parts.append(f"## {group}")
        for name, title in members.items():
            about = tables[name]["description"].partition("\n\n")[0]
            parts += [f"### {title}", about, _rows(tables[name], links)]
    return "\n\n".join(parts) + "\n"


def _name(form: Schema) -> str:
    return form.get("$ref", "").rpartition("/")[2]


def _spaced(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r" \1", name).capitalize()


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _rows(table: Schema, links: dict[str, str]) -> str:
    required = table.get("required", ())
    keys = sorted(
        table["properties"].items(), key=lambda x: (x[0] == "costs", x[0] not in required)
    )
    rows = ["| Key | Type | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    for name, key in keys:
        if name == "type":
            continue
        meaning, _, left_out = " ".join(key.get("description", "").split()).partition("Left out: ")
        unit = re.sub(r"\w+", lambda word: _SIGNS.get(word[0], word[0]), key.get("x-unit", ""))
        label = f"**`{name}`**" if name in required else f"`{name}`"
        cells = (
            label,
            _kind(key, links),
            unit,
            left_out.rstrip(".") or _default(key),
            meaning.strip(),
        )
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(rows)


def _default(key: Schema) -> str:
    value = key.get("default")
    if value in (None, "", []):
        return ""
    if len(text := _literal(value)) > 40:  # a schedule, or a list of tables
        return "all " + "".join(set(map(_literal, _leaves(value))))
    return text


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _literal(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return "free"
    if isinstance(value, str):
        return f"`{value}`"
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value)


def _kind(key: Schema, links: dict[str, str]) -> str:
    forms = key.get("anyOf") or key.get("oneOf") or []
    if "SeriesFile" in map(_name, forms):
        return "series" + _range(forms[0])
    if len(forms) == 2 and forms[1].get("items") == forms[0]:
        return f"{_kind(forms[0], links)}, or a list"
    if forms:
        return (", " if len(forms) > 2 else " or ").join(sorted(_kind(f, links) for f in forms))
    if "$ref" in key:
        return links[_name(key)]
    if "enum" in key or "const" in key:
        return ", ".join(map(_literal, key.get("enum") or [key["const"]]))
    if key["type"] == "array":
        items = key["items"]
        count = f"{key['minItems']} × " if key.get("minItems", 0) == key.get("maxItems") else ""
        return f"list of {count}{_kind(items[0] if isinstance(items, list) else items, links)}"
    if key["type"] == "object":
        if inner := key["additionalProperties"]:
            return f"by name: {_kind(inner, links)}"
        return f"by key: {_kind(next(iter(key['properties'].values())), links)}"
    return _WORDS[key["type"]] + _range(key)


def _range(key: Schema) -> str:
    low, high = key.get("minimum"), key.get("maximum")
    if low is None:
        return ""
    is_open = 0 < low <= 1e-6  # how the tables say "above 0"
    if high is None or (is_open and high >= 1e6):
        return " > 0" if is_open else f" ≥ {low:.4g}"
    return f" {'over 0' if is_open else f'{low:.4g}'} to {high:g}".replace(" -", " −")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
