"""The model module that mpi-sppy's own `generic_cylinders` runs on a case file.

    python -m mpisppy.generic_cylinders --module-name hedgegrid.cylinders --case case.toml …

mpi-sppy calls these functions by name, and gives some of them no way to reach its configuration.
So the scenarios that `kw_creator` makes are kept here.
"""

from functools import cache
from typing import Any

from hedgegrid.api.dispatch import job_of
from hedgegrid.api.model import site_as_planned, to_mpisppy
from hedgegrid.io.plugins import import_devices
from stochastic.base.errors import HedgegridError
from stochastic.devices.constraint import refuse_coupling
from stochastic.methods.ph.scenarios import Sampled, Scenarios
from stochastic.site.compile import compile_stages
from stochastic.site.process import process_of

_OPTIONS = (
    ("case", str, None, "a hedgegrid case: a TOML file, or example:NAME"),
    ("season", str, None, "plan this one of the case's typical days"),
    ("devices", str, None, "a module or a .py file that defines custom devices"),
    ("num_scens", int, 64, "the most leaves of the tree, or how many days are sampled"),
    ("tree_seed", int, 0, "of the tree, or of the sampled days"),
    ("sampled", bool, False, "two stages, on independent days, as confidence intervals need"),
)
_source: Scenarios | Sampled


def inparser_adder(cfg: Any) -> None:
    for name, kind, default, meaning in _OPTIONS:
        if name not in cfg:
            cfg.add_to_config(name, description=meaning, domain=kind, default=default)


def kw_creator(cfg: Any) -> dict[str, Any]:
    global _source
    try:
        _source = _load(*(cfg.get(name) for name, *_ in _OPTIONS))
    except HedgegridError as error:
        raise SystemExit(f"Error: {error}") from None
    return {}


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    if isinstance(_source, Scenarios):
        return _source.scenario_names
    return [f"scen{(start or 0) + number}" for number in range(num_scens or 0)]


def scenario_creator(scenario_name: str, **_: Any) -> Any:
    return _source.scenario_creator(scenario_name)


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """mpi-sppy's own options write the solution."""


def ef_dict_callback(ef_dict: dict[str, Any], cfg: Any) -> None:
    """mpi-sppy's options can only describe a tree in which all nodes of a stage branch alike."""
    if isinstance(_source, Scenarios):
        ef_dict["all_nodenames"] = _source.all_nodenames


def hub_and_spoke_dict_callback(hub: dict[str, Any], spokes: list[Any], cfg: Any) -> None:
    for cylinder in (hub, *spokes):
        ef_dict_callback(cylinder["opt_kwargs"], cfg)


@cache
def _load(
    case: str | None, season: str | None, devices: str | None, leaves: int, seed: int, sampled: bool
) -> Scenarios | Sampled:
    if case is None:
        raise SystemExit("Error: give --case, such as --case example:island.")
    import_devices([devices] if devices else [])
    if not sampled:
        return to_mpisppy(case, season=season, scenarios=leaves, seed=seed)
    site = site_as_planned(case, season, job_of("extensive", {"seed": seed}, None))
    refuse_coupling(site.devices, "a model of one scenario")
    return Sampled(compile_stages(site), process_of(site), seed)
