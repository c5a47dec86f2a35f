"""Draw how often the lag's intervals hold the truth, from the tables in this folder."""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.lines import Line2D

COLOURS = {
    "misra": "#999999",
    "calibrated": "#0072B2",
    "likelihood": "#D55E00",
    "burst": "#009E73",
}
LEVELS = {"within_1_sigma": ("1", 68.3), "within_2_sigma": ("2", 95.4)}

cells = [
    row
    for table in sorted(Path().glob("*.csv"))
    for row in csv.DictReader(table.read_text("utf-8").splitlines())
    if row.get("quantity") == "lag" and row.get("within_1_sigma")
]
rank = {method: place for place, method in enumerate(COLOURS)}
cells = sorted(cells, key=lambda row: rank[row["method"]])
families = list(dict.fromkeys(row["family"] for row in cells))

figure, panels = plt.subplots(
    1, 2, figsize=(8.5, 1.3 + 0.36 * len(families)), sharey=True, layout="constrained"
)
for panel, (column, (sigmas, nominal)) in zip(panels, LEVELS.items(), strict=True):
    for height, family in enumerate(families):
        own = [row for row in cells if row["family"] == family]
        methods = list(dict.fromkeys(row["method"] for row in own))
        offsets = 0.3 * (np.arange(len(methods)) - (len(methods) - 1) / 2)
        for row in own:
            colour, seen = COLOURS[row["method"]], row["used_in_development"] == "yes"
            panel.plot(
                float(row[column]),
                height + offsets[methods.index(row["method"])],
                "o",
                markersize=4.5,
                color=colour,
                markerfacecolor="none" if seen else colour,
                clip_on=False,
            )
    panel.axvline(nominal, color="black", linewidth=0.8, zorder=0)
    panel.set(xlim=(0, 100), xlabel=f"Lags within {sigmas} sigma of the truth (%)")
    panel.set_yticks(np.arange(len(families) - 1) + 0.5, minor=True)
    panel.grid(axis="y", which="minor", color="0.9")
    panel.tick_params(axis="y", which="both", length=0)
panels[0].set_yticks(range(len(families)), families)
panels[0].set_ylim(len(families) - 0.5, -0.5)

dot = {"marker": "o", "linestyle": "none", "markersize": 5}
keys = [
    Line2D([], [], color=colour, label=name.replace("misra", "as published"), **dot)
    for name, colour in COLOURS.items()
]
keys.append(
    Line2D([], [], color="black", fillstyle="none", label="used in development", **dot)
)
figure.legend(handles=keys, loc="outside upper center", ncols=5, frameon=False)
