"""Draw the ratios that the other benchmarks kept, each against its target.

python benchmarks/plot.py
"""

import json
import statistics

import matplotlib.pyplot as plt
from measure import RATIOS

works = json.loads(RATIOS.read_text(encoding="utf-8"))
figure, axes = plt.subplots(figsize=(8.5, 1.2 + 0.36 * len(works)), layout="constrained")
for place, work in enumerate(works.values()):
    axes.plot(work["target"], place, "|", color="black", markersize=16)
    for number, found in enumerate(work["sites"].values()):
        ratios, height = found["ratios"], place + 0.22 * (number - (len(work["sites"]) - 1) / 2)
        middle = statistics.median(ratios)
        colour = "#0072b2" if middle >= work["target"] else "#d55e00"
        axes.plot([min(ratios), max(ratios)], [height, height], color=colour)
        axes.plot(middle, height, ">" if found["at_least"] else "o", color=colour, markersize=5)
axes.set_xscale("log")
ticks = [0.3, 1, 2, 3, 5, 10, 20, 30, 50, 100]
axes.set_xticks(ticks, [f"{tick}×" for tick in ticks])
axes.set_yticks(range(len(works)), list(works))
axes.invert_yaxis()
axes.set_xlabel("Times faster: median and range, by site.  | target   ▶ the peer had not finished")
axes.grid(axis="x", alpha=0.3)
axes.spines[["top", "right"]].set_visible(False)
figure.savefig(path := RATIOS.with_suffix(".png"), dpi=110)
print(f"Wrote {path}")
