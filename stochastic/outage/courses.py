"""The steps that outages run through: a site's horizon, repeated with fresh draws if uncertain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import START, Graph
from stochastic.base.schema import as_array
from stochastic.devices import Storage
from stochastic.model.plan import Plan
from stochastic.site.site import Site, with_series


def stores_of(site: Site) -> dict[str, Storage]:
    return {name: device for name, device in site.devices.items() if isinstance(device, Storage)}


def as_soc(site: Site, levels_kwh: Floats) -> Floats:
    """Levels that have a row for each store, as shares of the capacities."""
    capacities_kwh = np.array([store.capacity_kwh or 1.0 for store in stores_of(site).values()])
    return np.asarray(levels_kwh / capacities_kwh[:, np.newaxis])


@dataclass(frozen=True, eq=False)
class Courses:
    """Independent courses of one horizon. They stand end to end, and the last wraps round."""

    sun: Floats
    """The clear-sky index, by course and step."""
    series: dict[str, Floats]
    """Likewise each uncertain series, by "device.key"."""

    @classmethod
    def drawn(cls, site: Site, count: int, seed: int) -> Self:
        """A site that is certain has only one, whatever the `count`."""
        is_sun_certain = site.sky.count_paths() == 1
        if is_sun_certain and all(own.count_paths() == 1 for own in site.uncertainty):
            count = 1
        rng, series = np.random.default_rng([seed, 5]), dict[str, Floats]()
        if len(site.chain.levels) == 1:
            sun = np.full((count, site.horizon.steps), site.chain.levels[0])
        else:
            sun = site.sky.levels_along(site.sky.stratified(count, rng))
        for process in site.uncertainty:
            values = process.values_along(process.stratified(count, rng))
            series |= dict(zip(process.names, np.moveaxis(values, 2, 0), strict=True))
        return cls(sun, series)

    @classmethod
    def certain(cls, plan: Plan) -> Self:
        """The one course of a plan that has no other."""
        return cls(np.ones((1, plan.graph.steps)), {})

    def laid_out(self, site: Site) -> Site:
        """The site over all the courses. It is certain, but for the sun that the caller applies."""
        series = {path: values.ravel() for path, values in self.series.items()}
        if len(self.sun) > 1:
            own = ((n, key, s) for n, d in site.devices.items() for key, s in d._series())
            series = {
                f"{name}.{key}": np.tile(as_array(values), len(self.sun))
                for name, key, values in own
                if isinstance(values, tuple)
            } | series
            site = replace(site, horizon=site.horizon.replace(steps=self.sun.size))
        if not series:
            return site
        return replace(site, devices=with_series(site.devices, series), uncertainty=())

    def planned_soc(self, site: Site, plan: Plan) -> Floats:
        """By store and step: the state of charge in which a plan begins that step."""
        stores = stores_of(site)
        levels_kwh = np.empty((len(stores), *self.sun.shape))
        nodes = self._nearest_nodes(plan.graph)[:, :-1] if stores else None
        for own_kwh, (name, store) in zip(levels_kwh, stores.items(), strict=True):
            own_kwh[:, 0] = store.initial_soc * store.capacity_kwh
            own_kwh[:, 1:] = plan.decisions[name]["level_kwh"][nodes]
        return as_soc(site, levels_kwh.reshape(len(stores), self.sun.size))

    def _nearest_nodes(self, graph: Graph) -> Ints:
        """Each course follows the edges whose nodes are most like it."""
        if len(graph.step) == graph.steps:
            return np.arange(graph.steps)[np.newaxis]
        scale = np.ptp(graph.values, axis=0)
        scale[scale == 0] = 1.0
        seen = np.stack([self.sun, *(self.series[path] for path in graph.series)], axis=2)
        order = np.argsort(graph.parent, kind="stable")
        parents, children = graph.parent[order], graph.child[order]
        nodes, here = np.empty(self.sun.shape, dtype=np.int64), np.full(len(seen), START)
        for step in range(graph.steps):
            first, end = parents.searchsorted(here), parents.searchsorted(here, side="right")
            least = np.full(len(seen), np.inf)
            for turn in range((end - first).max()):
                child = children[np.minimum(first + turn, end - 1)]
                apart = (((graph.values[child] - seen[:, step]) / scale) ** 2).sum(axis=1)
                here, least = np.where(apart < least, child, here), np.minimum(apart, least)
            nodes[:, step] = here
        return nodes
