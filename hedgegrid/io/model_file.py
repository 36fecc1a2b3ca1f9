"""A Pyomo model as an MPS or LP file, with names that any solver can read."""

import re
from pathlib import Path
from typing import Any

from hedgegrid.io.atomic import replacing

SUFFIXES = (".mps", ".lp")
_LONGEST = 200  # the formats allow 255 characters, and Pyomo adds a few


def write_model(model: Any, path: Path) -> None:
    labels: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        """`device[battery].charge_kw[3]` is `battery.charge_kw(3)`."""
        if id(component) not in labels:
            name = component.getname(fully_qualified=True).replace("'", "")
            name = re.sub(r"^device\[(.*?)\]\.", r"\1.", name).replace("[", "(").replace("]", ")")
            name = re.sub(r"[^\w.(),]", "_", name, flags=re.ASCII)[-_LONGEST:]
            # In an LP file, a name that begins like a number or an exponent may be read as one.
            name = "_" * bool(re.match(r"[\d.(),]|[eE]\d|(?i:inf|nan)", name)) + name
            while name in taken:
                name += "_"
            taken.add(name)
            labels[id(component)] = name
        return labels[id(component)]

    model.name = re.sub(r"\W", "_", model.local_name, flags=re.ASCII)
    with replacing(path) as draft:
        model.write(str(draft), format=path.suffix.lower()[1:], io_options={"labeler": label})
