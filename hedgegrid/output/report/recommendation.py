"""The opening of a design's report: what to build, what it is worth, and what could go wrong."""

from collections.abc import Iterator, Mapping

from design.case.case import Case
from design.case.sizes import by_device, tidy
from hedgegrid.output.labels import plainly, shown_unit, words_of
from hedgegrid.output.text.formats import lifetime_price, size
from hedgegrid.output.text.ranking import bills, survival, worth
from hedgegrid.results.ranking import Ranking
from stochastic.devices import Generator, Storage
from stochastic.runtime.settings import ON_THE_PROCESS


def answer(result: Ranking) -> list[str]:
    return [_design(result), *worth(result), *bills(result), *_risk(result), *survival(result)]


def cautions(result: Ranking) -> Iterator[str]:
    yield from (plainly(note, result.case) for note in result.notes)
    if result.isolated and (less := result.best.lifetime_cost - result.isolated.lifetime_cost) > 0:
        yield f"The same plant with no grid costs {lifetime_price(less, result)} less."


def _design(result: Ranking) -> str:
    best, count = result.best, len(result.designs)
    parts = [_built(name, own, result.case) for name, own in by_device(best.sizes).items()]
    parts += [f"the connection {best.connection}"] * bool(best.connection)
    listed = " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))
    among = f" It is the cheapest of {count:,} designs." * (count > 1)
    return f"Recommended: {listed}.{among}" if parts else "The site, with the sizes that it states."


def _built(name: str, sizes: Mapping[str, float], case: Case) -> str:
    """Such as `solar (2,800 kW)`, or `no battery`."""
    device = case.devices.get(name)
    is_bank = isinstance(device, Generator) and sizes.get("count", device.count) > 1
    units = {
        "count": "unit" if sizes.get("count") == 1 else "units",
        "capacity_kw": "kW" + " each" * is_bank,
        "capacity_kwh": "kWh",
    }
    if any(sizes.get(key) == 0 for key in units):
        return f"no {name}"
    shown = {key: size(tidy(value)) for key, value in sizes.items()}
    told = (
        f"{n} {units[key]}" if key in units else f"{words_of(key)} {n} {shown_unit(key, case)}"
        for key, n in shown.items()
    )
    return f"{name} ({', '.join(map(str.strip, told))})"


def _risk(result: Ranking) -> Iterator[str]:
    best, method = result.best, result.settings.method
    said = []
    if result.baseline and best.npv is not None and best.npv > 0:
        outlay = best.capital - result._baselines()[result.baseline].capital
        if outlay > 0:
            margin = best.npv / (best.npv + outlay)
            said.append(f"It breaks even if all later net savings come out {margin:.0%} lower.")
    if best.simulated_ci95 and best.simulated_cost is not None:
        more = best.simulated_cost - best.lifetime_cost
        said.append(
            f"On simulated days that it never saw, it costs {lifetime_price(abs(more), result)} "
            f"{'more' if more > 0 else 'less'}, ± {lifetime_price(best.simulated_ci95, result)}."
        )
    stores = (n for n, device in result.case.devices.items() if isinstance(device, Storage))
    has_store = any(best.sizes.get(f"{name}.capacity_kwh", 1) for name in stores)
    if best.basis == "record" and method not in ("rule", *ON_THE_PROCESS) and has_store:
        said.append("Storage is run with the whole year known, so a real controller saves less.")
    if said:
        yield "Risk: " + said[0][0].lower() + " ".join(said)[1:]
