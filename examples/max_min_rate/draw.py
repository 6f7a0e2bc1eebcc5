"""Flies the campaign and draws it: python examples/max_min_rate/draw.py [FIGURE.png]"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import uavsim

folder = uavsim.launch(Path(__file__).with_name("max_min_rate.toml"))
rates = uavsim.open_results(folder)["min_rate_bps_hz"].squeeze("realization")
traces = uavsim.open_results(folder, "traces").squeeze("realization")
print(rates.to_pandas().round(4).to_string())

figure = Figure(figsize=(8, 3.7), layout="constrained")
curves, paths = figure.subplots(1, 2)
for scheme, marker in zip(rates["scheme"].values, "os^", strict=True):
    name = scheme.partition(":")[2]
    curves.plot(rates["time_horizon_s"], rates.sel(scheme=scheme), marker=marker, ms=4, label=name)
curves.axhline(np.log2(1001) / 6, color="0.4", ls=":", label="Upper bound")
curves.set(xlabel="Period (s)", ylabel="Least mean rate (bit/s/Hz)")
for period_s, colour in ((30, "C4"), (60, "C3"), (210, "C0")):
    flight = traces.sel(time_horizon_s=period_s).isel(scheme=0)
    paths.plot(*flight["position_m"].values.T, color=colour, label=f"Optimised, {period_s} s")
paths.plot(*flight["user_true_m"].values.T, "k^", label="User")
paths.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
curves.legend(frameon=False, fontsize=8, loc="center right", bbox_to_anchor=(1, 0.55))
figure.legend(handles=paths.lines, loc="outside upper right", ncols=4, frameon=False, fontsize=8)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else f"{folder}/max_min_rate.png", dpi=140)
