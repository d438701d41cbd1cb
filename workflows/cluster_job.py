"""Run a sweep on a Dask cluster of your own: python workflows/cluster_job.py ADDRESS DIR

Any cluster that gives a `Client` will do, if its workers have rbmsweep and can see DIR.
For SLURM, PBS, SGE and LSF, a [cluster] table in the config is simpler.
"""

import sys

from distributed import Client

import rbmsweep

config = rbmsweep.Config(
    sweep={"p": [2, 5, 10], "N1": 200, "seed": range(4)},
    models={"topographic": {"T": 2, "N": 2000}},
    report={"figures": False},
)
with Client(sys.argv[1]) as client:
    results = rbmsweep.run(config, sys.argv[2], client=client)
print(results["topographic"].bias.sel(algorithm="rbm", time=2, state="U").to_series())
