"""Reading at the usual size and at ten times it, and refusals past each limit.

python benchmarks/files.py

The files are made up. A file of one day shows what starting the command costs.
"""

import gzip
import os
import resource
import subprocess
import tempfile
import time
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import openpyxl
from measure import BIN, header, row

MB = 2**20


def under_a_cap(*arguments):
    """CPU seconds, peak MB, exit status and the last line of errors, with 1 GB to live in."""
    with tempfile.TemporaryFile() as err:
        process = subprocess.Popen(
            [BIN / "hedgegrid", *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=err,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * MB,) * 2),
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        err.seek(0)
        said = err.read().decode().strip().rpartition("\n")[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, process.returncode, said


def stamps(days, minutes):
    return (datetime(2010, 1, 1) + timedelta(minutes=m) for m in range(0, 1440 * days, minutes))


def meter(path, days):
    with path.open("w") as file:
        file.write("Date,Time,Use (kWh),Cost\n")
        file.writelines(f"{at:%m/%d/%Y,%H:%M},0.{at.hour},$0.1\n" for at in stamps(days, 15))
    return ["inspect", path, "--column", "Use (kWh)", "--date-order", "mdy", "--timezone", "UTC"]


def prices(path, days):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for day in stamps(days, 1440):
            lines = (f"{day:%F} {h}:00,Z{z},{h}.{z}\n" for h in range(24) for z in range(15))
            archive.writestr(f"{day:%F}.csv", "time,zone,$/MWh\n" + "".join(lines))
    return ["inspect", path, "--where", "zone=Z3"]


def workbook(path, days):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "kW"])
    for at in stamps(days, 60):
        sheet.append([at, at.hour / 7])
    book.save(path)
    return ["inspect", path]


def weather(path, days):
    with path.open("w") as file:
        file.write("Source,Location ID,Latitude,Longitude,Time Zone,Elevation\n")
        file.write("NSRDB,1,35,-90,-6,0\nYear,Month,Day,Hour,Minute,GHI,DNI,DHI\n")
        for at in stamps(days, 30):
            ghi = max(0, 6 - abs(at.hour - 12)) * (40 + at.toordinal() % 7 * 15)
            file.write(f"{at:%Y,%m,%d,%H,%M},{ghi},0,0\n")
    return ["fit", path]


def case(path, days):
    meter(path.with_suffix(".csv"), days)
    path.write_text(
        f"horizon = {{ steps = {96 * days}, step_minutes = 15 }}\n"
        'devices.utility = { type = "grid", buy_price = 1 }\ndevices.homes.type = "load"\n'
        f'devices.homes.demand_kw = {{ file = "{path.stem}.csv", column = "Use (kWh)", '
        'date_order = "mdy" }'
    )
    return ["check", path]


def written(path, piece, times, command="inspect"):
    with path.open("wb") as file:
        for _ in range(times):
            file.write(piece)
    return [command, path]


def bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped,
        zipped.open("a.csv", "w") as file,
    ):
        for _ in range(300):
            file.write(b"0\n" * (MB // 2))
    return ["inspect", path]


def vast_archive(path):
    with h5py.File(path, "w") as file:
        file.attrs.update(format_version=1, kind="dispatch")
        file.create_dataset("plan", (10**10,), "f8", chunks=True)
    return ["export", path]


def small_case(path, text):
    return written(
        path, b'devices.a = { type = "grid", buy_price = 1 }\n' + text.encode(), 1, "check"
    )


READINGS = {
    "A meter, 15 minutes": (meter, "a.csv"),
    "Prices of 15 zones, a file a day, zipped": (prices, "a.zip"),
    "A workbook, hourly": (workbook, "a.xlsx"),
    "Weather, 30 minutes, read and fitted": (weather, "w.csv"),
    "A case on that meter": (case, "a.toml"),
}
HOUR, SIZES = "horizon.steps = 1\n", list(range(2000))
REFUSALS = {
    "A file of 200 MB": lambda path: written(path, bytes(MB), 200),
    "A zip that unpacks to 300 MB": bomb,
    "A gzip that unpacks to 2 GB": lambda path: written(path, gzip.compress(bytes(MB)), 2048),
    "50 million lines": lambda path: written(path, b"1\n" * 10**6, 50),
    "50 million cells": lambda path: written(path, b"1," * 99 + b"1\n", 500_000),
    "An archive that unpacks to 80 GB": vast_archive,
    "Tables nested 100,000 deep": lambda path: small_case(path, "a" + ".a" * 10**5 + " = 1"),
    "A billion steps": lambda path: small_case(path, "horizon.steps = 1_000_000_000"),
    "2,000 states": lambda path: small_case(path, f"{HOUR}weather.levels = {[1] * 2000}"),
    "A billion scenarios": lambda _: ["dispatch", "example:campus", "--scenarios", 10**9],
    "4 million designs": lambda path: small_case(
        path, f"{HOUR}design.sizes.a = {{ max_buy_kw = {SIZES}, max_sell_kw = {SIZES} }}"
    ),
}

with tempfile.TemporaryDirectory() as folder:
    header("File", "A day", "A year", "Ten years", "Ten years over one, in time")
    for name, (write, file) in READINGS.items():
        runs = [under_a_cap(*write(Path(folder, file), days)) for days in (1, 365, 3650)]
        assert not any(status for _, _, status, _ in runs), runs
        taken = (f"{seconds:.1f} s, {peak_mb:.0f} MB" for seconds, peak_mb, _, _ in runs)
        row(name, *taken, f"{runs[2][0] / runs[1][0]:.1f}")

    header("Past a limit", "Seconds", "Peak MB", "Message")
    for name, write in REFUSALS.items():
        arguments, start = write(Path(folder, "past")), time.perf_counter()
        _, peak_mb, status, said = under_a_cap(*arguments)
        assert status == 2, said
        row(
            name,
            f"{time.perf_counter() - start:.1f}",
            f"{peak_mb:.0f}",
            said.replace(f"{folder}/", ""),
        )
