"""`[design.require]`: as limits for an optimiser, and as a test of any design's figures."""

from design.case.schema import RequiredSurvival, Requirements
from design.economics import measures
from design.economics.appraisal import Appraisal
from stochastic.methods.sizing_program import Limit
from stochastic.site.measure import Measure

ROUNDING = 1e-6

_LEAST_SCALE = 0.01
"""A miss is a share of its limit, or of this if the limit is smaller."""


def limits_of(require: Requirements, devices: measures.Devices) -> list[Limit]:
    """Those on the operation, over a year and in expectation."""
    limits = []
    if (share := require.max_unserved_share) is not None:
        limits.append(Limit(Measure(unserved=1.0).less(share, measures.asked_for(devices)), 0.0))
    if (share := require.min_renewable_share) is not None:
        other, used = measures.electricity(devices)
        limits.append(Limit(other.less(1 - share, used), 0.0))
    if require.max_co2_kg_per_year is not None:
        limits.append(Limit(Measure(co2=1.0), require.max_co2_kg_per_year))
    return limits


def stated(require: Requirements) -> list[str]:
    return [key for key, limit in require if limit is not None]


def excesses(require: Requirements, design: Appraisal) -> dict[str, float]:
    """By how much it misses each, as a share. It meets those that are not above 0."""
    return {key: _excess(require, design, key) - ROUNDING for key in stated(require)}


def why_missed(require: Requirements, design: Appraisal) -> str:
    """A sentence for each that it misses."""
    missed = (key for key, excess in excesses(require, design).items() if excess > 0)
    return " ".join(_sentence(require, design, key) for key in missed)


def _excess(require: Requirements, design: Appraisal, key: str) -> float:
    limit = getattr(require, key)
    if isinstance(limit, RequiredSurvival):
        # The two have one sign. Either alone would give a search no slope on many sites.
        unsure = (limit.probability - (design.survival or 0)) / max(limit.probability, _LEAST_SCALE)
        brief = 1 - (design.survival_hours or 0) / limit.hours
        return (unsure + brief) / 2 if limit.probability else 0.0
    beyond = (_figure(design, key) - limit) * (1 if key.startswith("max_") else -1)
    return float(beyond / max(limit, _LEAST_SCALE))


def _sentence(require: Requirements, design: Appraisal, key: str) -> str:
    limit = getattr(require, key)
    if isinstance(limit, RequiredSurvival):
        return (
            f"Its survival of {limit.hours:g} hours has a probability of {design.survival:.6g}, "
            f"and {limit.probability:g} is required."
        )
    return f"Its {key[4:]} is {_figure(design, key):,.6g}, and {key} is {limit:,.6g}."


def _figure(design: Appraisal, key: str) -> float:
    """A share of nothing misses no requirement."""
    figure: float | None = getattr(design, key[4:])
    return float(key.startswith("min_")) if figure is None else figure
