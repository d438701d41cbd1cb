"""Ask a finished sweep some questions with xarray: python workflows/query.py DIR"""

import sys

import rbmsweep

results = rbmsweep.open_results(sys.argv[1])
for model, summary in results.items():
    # The mean state, in the largest ensembles.
    found = summary.isel(state=0, N1=-1)
    rbm = found.sel(algorithm="rbm")

    print(f"\n{model}: E2 of rbm over that of mc, which is sampling noise alone")
    E2 = found.window_E2.mean("seed")
    print((E2.sel(algorithm="rbm") / E2.sel(algorithm="mc")).to_series().unstack("tau").round(2))

    print(f"\n{model}: the biases that can be told from zero")
    is_clear = (rbm.window_bias_low > 0) | (rbm.window_bias_high < 0)
    print(rbm.window_bias.where(is_clear).to_series().unstack("tau"))

    # What the summary lacks comes from the samples, which load chunk by chunk.
    labels = {name: summary[name].values[-1] for name in summary.attrs["vary"]}
    samples = results.samples(model, algorithm="reference", **labels).samples
    peak = samples.isel(state=0).max("time").mean("member")
    print(f"\n{model}: on average, a member of the reference peaks at {float(peak):.3g}")
