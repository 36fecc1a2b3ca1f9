"""A year of PV beside NREL's PVWatts, version 8, on the same weather files.

    python benchmarks/pvwatts.py FOLDER

It takes each EPW file in the folder, each NSRDB file in local time, and pvlib's Greensboro.
PVWatts reads the file's own beam and diffuse light, and hedgegrid only its GHI. It needs the extra
`bench`.
"""

import sys
from pathlib import Path

import pvlib
from PySAM import Pvwattsv8

import hedgegrid
from hedgegrid.io.case.load import case_from

ARRAYS = (
    {"mounting": "open_rack", "tilt_deg": 20, "azimuth_deg": 180, "dc_ac_ratio": 1.2},
    {"mounting": "roof", "tilt_deg": 30, "azimuth_deg": 240, "dc_ac_ratio": 1.2},
    {"mounting": "roof", "tilt_deg": 10, "azimuth_deg": 180, "dc_ac_ratio": 1.6},
)
LOSSES = 0.14
SEASONS = {str(n): {"months": [3 * n or 12, 3 * n + 1, 3 * n + 2]} for n in range(4)}


def by_pvwatts(file: Path, array: dict) -> float:
    model = Pvwattsv8.default("PVWattsNone")
    model.SolarResource.solar_resource_file = str(file)
    model.SystemDesign.assign(
        {
            "system_capacity": 100,
            "array_type": int(array["mounting"] == "roof"),
            "tilt": array["tilt_deg"],
            "azimuth": array["azimuth_deg"],
            "dc_ac_ratio": array["dc_ac_ratio"],
            "losses": 100 * LOSSES,
        }
    )
    model.execute()
    return model.Outputs.ac_annual / 100


def by_hedgegrid(file: Path, array: dict) -> tuple[float, float]:
    """What a kW saves at a price of 1: on the record, and as expected under each season's chain."""
    document = {
        "horizon": {"steps": 8760},
        "economics": {"years": 1},
        "weather": {"file": str(file), "year": "any"},
        "seasons": SEASONS,
        "devices": {
            "utility": {"type": "grid", "buy_price": 1},
            "site": {"type": "load", "demand_kw": 1},
            "array": {"type": "pv", "capacity_kw": 1, "losses": LOSSES, **array},
        },
    }
    case = case_from(document, Path())
    on_record = hedgegrid.rank_designs(case, dispatch="rule", workers=1).best.lifetime_cost
    by_chain = sum(
        season._days() * hedgegrid.dispatch(case, method="markov", season=n, paths=0).expected_cost
        for n, season in case.seasons.items()
    )
    return 8760 - on_record, 8760 - by_chain


def main(folder: Path) -> None:
    files = [*sorted(folder.glob("*.epw")), *sorted(folder.glob("*nsrdb*.csv"))]
    files = [file for file in files if not _is_in_utc(file)]
    print("| File | Array | PVWatts, kWh per kW | Record | Chain |\n|---|---|---|---|---|")
    for file in [*files, Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"]:
        for array in ARRAYS:
            due = by_pvwatts(file, array)
            misses = " | ".join(
                f"{100 * (kwh / due - 1):+.1f} %" for kwh in by_hedgegrid(file, array)
            )
            print(
                f"| {file.name} | {', '.join(map(str, array.values()))} | {due:,.0f} | {misses} |"
            )


def _is_in_utc(file: Path) -> bool:
    names, values = (line.split(",") for line in file.read_text("latin-1").splitlines()[:2])
    return dict(zip(names, values, strict=False)).get("Time Zone") == "0"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
