"""Print the numbers in docs/claims.md: python workflows/paper_claims.py [DIR]

It first runs whatever DIR, by default results, lacks of the shipped configs that they come from.
"""

import sys
from pathlib import Path

import xarray as xr

import rbmsweep

BIAS = ["window_bias", "window_bias_low", "window_bias_high"]


def show(title: str, values: xr.Dataset) -> None:
    table = values.squeeze(drop=True).reset_coords(drop=True).to_dataframe()
    print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}")


folder = Path(sys.argv[1] if sys.argv[1:] else "results")
paper, convergence = (rbmsweep.run(name, folder / name) for name in ("paper", "convergence"))

solvable = convergence["solvable"].sel(algorithm="rbm", state="u")
largest = solvable.isel(N1=-1)
show("Slope in tau", largest.slope_tau.sel(fit=["slope", "low", "high"]).to_dataset("fit"))
show("Against p", largest.sel(tau=0.1)[[*BIAS, "exact_bias"]])
show("Against N1", solvable.sel(p=5, tau=0.1)[[*BIAS, "exact_bias"]])
show("Against K", convergence["solvable_in_K"].sel(algorithm="rbm", p=5)[[*BIAS, "exact_bias"]])
floor = convergence["topographic"].sel(algorithm=["rbm", "rbm_lazy"], state="U")
show("The floor", floor[[*BIAS, "reference_window_moments"]].sel(statistic="second_moment"))

for model, summary in paper.items():
    found = summary.isel(state=0).sel(statistic="second_moment", tau=0.02)
    names = ["reference_window_moments", "window_E2", "window_wasserstein", "window_bias_rms"]
    show(f"The paper's {model} model", found[[*names, *BIAS]].mean("seed"))
    show("Its bias at t = 2", found[["bias", "reference_moments"]].sel(time=2, N1=10_000))

COLUMNS = ["algorithm", "p", "tau", "dt", "error", "error_high", "verdict", "speedup"]
rivals = rbmsweep.run("rivals", folder / "rivals")
for model in rivals:
    for accuracy in 0.01, 0.02, 0.05, 0.2:
        table = rivals.recommend(model, accuracy)
        best = table[table.verdict != "fails"].drop_duplicates(["algorithm", "verdict"])
        print(f"\n{model} to {accuracy:.0%}: each algorithm's fastest\n{best[COLUMNS].round(3)}")
    closest = table.sort_values("error").drop_duplicates("algorithm")
    print(f"\n{model}: each algorithm's least error\n{closest[COLUMNS].round(3)}")

# The shipped configs leave out the smaller p, at which rbm diverges.
for model, p in ("burgers", [4]), ("lorenz96", [4, 8]), ("lorenz96_two_layer", [64, 128]):
    config = rbmsweep.Config.load(model)
    config.sweep["p"] = p
    table = rbmsweep.run(config, folder / model).recommend(model)
    print(f"\n{model}\n{table[[*COLUMNS, 'statistic', 'state']].round(3).to_string()}")

with_modes = rbmsweep.run("lorenz96-modes", folder / "lorenz96-modes")
energy = with_modes["lorenz96_modes"].sel(state="energy", statistic="mean")
show("The energy of a field with modes", energy[["window_moments", "reference_window_moments"]])
table = with_modes.recommend("lorenz96_modes")
print(f"\nlorenz96_modes\n{table[[*COLUMNS, 'statistic', 'state']].round(3).to_string()}")
