"""What a building is made of, and what it holds.

After Jin et al. 2016 (eqs. 3 to 6) and Morales González et al. 2016 (eqs. 3 to 8).
"""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from stochastic.base.schema import Amount, Celsius, Name, Number, Positive, Share, Table, listed
from stochastic.devices.building.network import AIR, OUTDOORS, Link

J_PER_KWH = 3.6e6
AIR_J_PER_KG_K, AIR_KG_PER_M3 = 1005.0, 1.2

Azimuth = Annotated[Number, Field(ge=0, le=360)]


class Body(Table):
    """Something that may have a temperature of its own."""

    specific_heat_j_per_kg_k: Positive | None = None
    initial_c: Celsius | None = None
    """Left out: steady, between the air's first temperature and the mean outdoors."""
    min_c: Celsius | None = None
    """It binds whether the building is occupied or not."""
    max_c: Celsius | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min_c is not None and self.max_c is not None and self.min_c > self.max_c:
            raise ValueError(f"min_c ({self.min_c:g}) is above max_c ({self.max_c:g}). Swap them.")
        return self

    def _need_both(self, one: str, other: str) -> None:
        for given, missing in ((one, other), (other, one)):
            if getattr(self, given) is not None and getattr(self, missing) is None:
                raise ValueError(f"{given} needs {missing}. Add it.")


class Surface(Body):
    """A wall, a roof or windows, between the air and the outdoors. With a density it is a node."""

    area_m2: Amount
    u_w_per_m2_k: Positive | None = None
    """From air to air. Left out: from the thickness, the conductivity and the two films."""
    thickness_m: Positive | None = None
    conductivity_w_per_m_k: Positive | None = None
    density_kg_per_m3: Positive | None = None
    inside_w_per_m2_k: Positive = 7.7
    """The inner film's coefficient. The default is that of ISO 6946 for a wall."""
    outside_w_per_m2_k: Positive = 25.0
    """Likewise."""
    absorptance: Share = 0.0
    """The share of the sun that its outside absorbs. Of that, U / the outer film comes in."""
    transmittance: Share = 0.0
    """The share of the sun that comes through: the glass's, times any shading coefficient."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 90.0
    """From the horizontal."""
    azimuth_deg: Annotated[tuple[Azimuth, ...], BeforeValidator(listed)] = (0.0, 90.0, 180.0, 270.0)
    """Clockwise from north. The area is shared equally among those listed."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.u_w_per_m2_k is None) == (self.conductivity_w_per_m_k is None):
            raise ValueError("give either u_w_per_m2_k, or conductivity_w_per_m_k and thickness_m.")
        self._need_both("density_kg_per_m3", "specific_heat_j_per_kg_k")
        if self.thickness_m is None and (self.density_kg_per_m3 or self.conductivity_w_per_m_k):
            raise ValueError("a conductivity or a density needs thickness_m. Add it.")
        if not self.azimuth_deg:
            raise ValueError("azimuth_deg is empty. Give a direction, such as 180 for south.")
        if self._core_m2_k_per_w() < 0 and (self.density_kg_per_m3 or self.absorptance):
            raise ValueError(
                "u_w_per_m2_k is more than its two films let through. Check all three."
            )
        for key in ("initial_c", "min_c", "max_c"):
            if getattr(self, key) is not None and not self._capacity_kwh_per_k():
                raise ValueError(f"{key} needs a surface that stores heat. Give it a density.")
        return self

    def _capacity_kwh_per_k(self) -> float:
        mass_kg = self.area_m2 * (self.thickness_m or 0) * (self.density_kg_per_m3 or 0)
        return mass_kg * (self.specific_heat_j_per_kg_k or 0) / J_PER_KWH

    def _core_m2_k_per_w(self) -> float:
        if self.u_w_per_m2_k is not None:
            return 1 / self.u_w_per_m2_k - 1 / self.inside_w_per_m2_k - 1 / self.outside_w_per_m2_k
        assert self.conductivity_w_per_m_k
        return (self.thickness_m or 0) / self.conductivity_w_per_m_k

    def _halves_m2_k_per_w(self) -> tuple[float, float]:
        """From its middle to the air, and to the outdoors."""
        half = self._core_m2_k_per_w() / 2
        return half + 1 / self.inside_w_per_m2_k, half + 1 / self.outside_w_per_m2_k

    def _links(self, name: str) -> Iterator[Link]:
        inner, outer = self._halves_m2_k_per_w()
        if self._capacity_kwh_per_k():
            yield name, AIR, self.area_m2 / inner / 1000
            yield name, OUTDOORS, self.area_m2 / outer / 1000
        else:
            yield AIR, OUTDOORS, self.area_m2 / (inner + outer) / 1000

    def _aperture_m2(self) -> float:
        """The area of an open hole that would let as much sun in."""
        inward = 1 / sum(self._halves_m2_k_per_w()) / self.outside_w_per_m2_k
        return self.area_m2 * (self.transmittance + self.absorptance * inward)


class Mass(Body):
    """A node of any other kind: stored goods, partitions, a slab, another room."""

    heat_capacity_kwh_per_k: Positive | None = None
    """Left out: from `mass_kg` and the specific heat."""
    mass_kg: Positive | None = None
    area_m2: Positive | None = None
    """That is in touch with the air."""
    film_w_per_m2_k: Positive | None = None
    """Over that area."""
    conductances_kw_per_k: dict[Name, Amount] = Field(default_factory=dict)
    """To `air`, `outdoors` or any other node, on top of that."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._need_both("mass_kg", "specific_heat_j_per_kg_k")
        self._need_both("area_m2", "film_w_per_m2_k")
        if (self.heat_capacity_kwh_per_k is None) == (self.mass_kg is None):
            raise ValueError(
                "give either heat_capacity_kwh_per_k, or mass_kg and its specific heat."
            )
        return self

    def _capacity_kwh_per_k(self) -> float:
        by_mass = (self.mass_kg or 0) * (self.specific_heat_j_per_kg_k or 0) / J_PER_KWH
        return self.heat_capacity_kwh_per_k or by_mass

    def _links(self, name: str) -> Iterator[Link]:
        if self.area_m2 and self.film_w_per_m2_k:
            yield name, AIR, self.area_m2 * self.film_w_per_m2_k / 1000
        yield from ((name, other, kw) for other, kw in self.conductances_kw_per_k.items())
