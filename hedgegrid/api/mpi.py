"""Check that all MPI ranks were given the same work, or they would wait for ever."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from design.case.case import Case
from design.case.seasons import one_horizon, site_of
from hedgegrid.io.case.load import load_case
from hedgegrid.io.fingerprints import custom_devices, differences, equations_digest, fingerprint
from hedgegrid.io.weather.clear_sky import sun
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import working_with, world

P = ParamSpec("P")
R = TypeVar("R")

COMMAND = "the command"

# Of the first three, only the leader's are used. A plan is compared as the case it leads to.
_NOT_COMPARED = ("progress", "callback", "designs", "planned", "comm")


def agree(inputs: Callable[[], Mapping[str, Any]]) -> None:
    """Raise an error on every rank, unless all have the same inputs."""
    if (comm := world()).size == 1:
        return
    leader, *others = comm.each(lambda: fingerprint(inputs()))
    for rank, other in enumerate(others, start=1):
        pair = leader, other
        if leader.get(COMMAND) != other.get(COMMAND):  # then their options are beside the point
            pair = {COMMAND: leader.get(COMMAND, "none")}, {COMMAND: other.get(COMMAND, "none")}
        if found := differences(*pair, "on rank 0", f"on rank {rank}"):
            raise InputError(
                f"The ranks disagree: {found}. Give every rank the same command, options and files."
            )


def collective(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that all ranks of its `comm` call. It begins once their arguments agree."""
    signature = inspect.signature(function)

    @wraps(function)
    def on_its_ranks(*args: P.args, **kwargs: P.kwargs) -> R:
        with working_with(kwargs.get("comm")):
            return checked(*args, **kwargs)

    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        if world().size == 1:
            return function(*args, **kwargs)
        given: dict[str, Any] = {}

        def inputs() -> dict[str, Any]:
            call = signature.bind(*args, **kwargs)
            call.apply_defaults()
            given.update(call.arguments)
            given.update(given.pop("options", {}))
            found = {key: value for key, value in given.items() if key not in _NOT_COMPARED}
            if "case" in given:
                found |= _contents(given["case"])
                if given.get("vary") is None:  # it may change how the case's files are read
                    given["case"] = found["case"]
            return {COMMAND: function.__name__, **found}

        agree(inputs)
        return function(**given)  # type: ignore[call-arg]

    return on_its_ranks


def _contents(case: Any) -> dict[str, Any]:
    """Ranks may have a case under different names, or different cases under one."""
    case = case if isinstance(case, Case) else load_case(case)
    if not custom_devices(case):
        return {"case": case}
    sites = (site_of(one_horizon(case, sun, season)) for season in case.seasons or [None])
    return {"case": case, "what the devices' equations compile to": equations_digest(sites)}
