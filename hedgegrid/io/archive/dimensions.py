"""HDF5 dimension scales on every array of an archive, so that netCDF readers and xarray open it."""

from collections.abc import Mapping

import h5py
import numpy as np

_BY_EDGE = ("parent", "child", "edge_probability")
_OF_A_CASE = ("devices", "demand_response")


def add_scales(group: h5py.Group, shared: Mapping[str, h5py.Dataset] = {}) -> None:
    """Arrays that go by the same nodes, edges, steps, days or rows share a scale."""
    members = dict(group.items())
    if lengths := _lengths(group):
        shared = {name: _scale(group, name, length) for name, length in lengths.items()}
    for name, member in members.items():
        if isinstance(member, h5py.Group):
            add_scales(member, shared if "step" not in lengths or name in _OF_A_CASE else {})
            continue
        for axis, length in enumerate(member.shape):
            fitting = (own for own in shared.values() if not axis and len(own) == length)
            scale = shared["edge"] if name in _BY_EDGE and "edge" in shared else next(fitting, None)
            if scale is None or len(scale) != length:
                scale = _scale(group, f"{_last(group)}_{name}_{axis}", length)
            member.dims[axis].attach_scale(scale)


def _lengths(group: h5py.Group) -> dict[str, int]:
    """The dimensions that a table, a plan, a case or a simulation has."""
    if "rows" in group.attrs:
        return {f"{_last(group)}_row": int(group.attrs["rows"])}
    if isinstance(child := group.get("graph/child"), h5py.Dataset) and "decisions" in group:
        return {"node": len(group["graph/step"]), "edge": len(child)}
    if isinstance(steps := group.get("horizon/steps"), h5py.Dataset) and "devices" in group:
        return {"step": int(steps[()])}
    if isinstance(days := group.get("day_costs"), h5py.Dataset) and days.ndim:
        return {"stress_day" if _last(group) == "stress" else "day": len(days)}
    return {}


def _scale(group: h5py.Group, name: str, length: int) -> h5py.Dataset:
    while name in group:
        name += "_"
    packing = {"compression": "gzip", "shuffle": True} if length > 256 else {}
    scale = group.create_dataset(name, data=np.arange(length, dtype=np.int32), **packing)
    scale.attrs["units"] = "1"
    scale.make_scale(name)
    return scale


def _last(group: h5py.Group) -> str:
    return str(group.name).rpartition("/")[2] or "result"
