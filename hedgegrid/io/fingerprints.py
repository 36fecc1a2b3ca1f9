"""What a computation depends on, in a form that two runs, or two ranks, can compare."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy import sparse

from design.case.case import Case
from stochastic.base.errors import HedgegridError
from stochastic.devices.base import is_built_in
from stochastic.site.site import Site

Fingerprint = dict[str, str]
"""Each input by its path, such as `case.devices.gas.buy_price`. A long value is a digest."""

_LONGEST_VALUE = 60
_DIGEST = "sha256:"
_MOST_SHOWN = 3
_PENALTY_PER_KWH = 1e6  # any will do: it only makes a floor compile differently from a bound


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def fingerprint(inputs: Mapping[str, Any], prefix: str = "") -> Fingerprint:
    found: Fingerprint = {}
    for key, value in inputs.items():
        if isinstance(value, BaseModel | Mapping):
            found |= fingerprint(dict(value), f"{prefix}{key}.") or {f"{prefix}{key}": "empty"}
        elif value is not None:
            text = json.dumps(value, default=_plain, ensure_ascii=False)
            found[f"{prefix}{key}"] = _DIGEST + digest(text) if len(text) > _LONGEST_VALUE else text
    return found


def differences(one: Fingerprint, other: Fingerprint, here: str, there: str) -> str:
    """The first few in words, such as `seed is 1 on rank 0 and 2 on rank 1`. Empty if none."""
    found = []
    for key in one | other:
        first, second = one.get(key, "left out"), other.get(key, "left out")
        if first == second:
            continue
        if first.startswith(_DIGEST) or second.startswith(_DIGEST):
            found.append(f"{key} is not the same {here} as {there}")
        else:
            found.append(f"{key} is {first} {here} and {second} {there}")
    if not found and _case_keys(one) != _case_keys(other):  # the solver's columns follow it
        return f"the order of the case's tables is not the same {here} as {there}"
    more = len(found) - _MOST_SHOWN
    return "; ".join(found[:_MOST_SHOWN] + [f"and {more:,} more"] * (more > 0))


def custom_devices(case: Case) -> list[str]:
    """Those whose equations are the user's code, which the case's keys do not cover."""
    return [name for name, device in case.devices.items() if not is_built_in(device)]


def equations_digest(sites: Iterable[Site]) -> str:
    """A digest of what the sites compile to, wherever their code and its constants are defined."""
    from stochastic.site.compile import compile_stages

    sha = hashlib.sha256()
    try:
        for site in sites:
            stages = compile_stages(site, _PENALTY_PER_KWH)
            sha.update(repr(stages[0].layout).encode())
            for stage in stages.every:
                for part in (getattr(stage, field.name) for field in dataclasses.fields(stage)):
                    if isinstance(part, np.ndarray):
                        sha.update(part.tobytes())
                    elif isinstance(part, sparse.csr_array):
                        sha.update(part.toarray().tobytes())
    except HedgegridError as error:  # the solve will raise it, in its own context
        sha.update(str(error).encode())
    return _DIGEST + sha.hexdigest()


def _case_keys(found: Fingerprint) -> list[str]:
    return [key for key in found if key.startswith("case.")]


def _plain(value: Any) -> Any:
    """What JSON has no form for, without anything that varies from one process to the next."""
    if isinstance(value, BaseModel):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__fspath__"):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return re.sub(r" at 0x\w+", "", repr(value))
