"""The time to build a year's model, beside compiling each of its steps apart.

python benchmarks/year.py

The year is the day of `island`, 365 times over. The time of the steps apart is scaled from 240.
"""

import time
from dataclasses import replace

import numpy as np

import hedgegrid
from design.case.seasons import one_horizon, site_of
from hedgegrid.io.weather.clear_sky import sun
from markov.graph import line
from stochastic.model.assemble import build
from stochastic.site.compile import Compiler, compile_stages

STEPS, SAMPLE = 8760, 240

day = site_of(one_horizon(hedgegrid.load_case("example:island"), sun))
compile_stages(day)  # so that imports are not timed
devices = {n: d._with_series(lambda s: np.resize(s, STEPS)) for n, d in day.devices.items()}
year = replace(day, horizon=day.horizon.replace(steps=STEPS), devices=devices)

start = time.perf_counter()
program = build(compile_stages(year), line(year.sky)).program
together, start = time.perf_counter() - start, time.perf_counter()
for step in range(SAMPLE):
    Compiler(year).blocks(np.array([step]))
apart = (time.perf_counter() - start) * STEPS / SAMPLE
print(f"{len(program.cost):,} variables: {together:.2f} s, against {apart:.0f} s apart")
print(f"Ratio: {apart / together:.0f}")
