import asyncio
import subprocess
import sys

import dask.array
import pytest
import xarray as xr

import rbmsweep
from rbmsweep import InputError
from support.sweeps import TINY, tiny, write

TIMING = {"T": 1.2, "dt": 0.1, "save_every": 0.3, "parameters": {"K": 14}}


@pytest.fixture(scope="module")
def results(tmp_path_factory, client):
    return rbmsweep.run(tiny(), tmp_path_factory.mktemp("api"), client=client)


def test_the_public_names():
    names = ["Config", "DivergenceError", "Ensemble", "InputError", "Model", "Results"]
    names += ["field", "forecast", "open_results", "run", "simulate", "to_netcdf"]
    assert [name for name in dir(rbmsweep) if not name.startswith("_")] == names
    assert all(getattr(rbmsweep, name).__doc__ for name in names)


@pytest.mark.parametrize("labels", [{"algorithm": "mc"}, {"p": 5, "tau": 0.1 * 3}])
def test_simulate_gives_the_stored_run_which_opens_lazily(results, labels):
    stored = results.samples(seed=1, **labels)
    assert isinstance(stored.samples.data, dask.array.Array)
    simulated = rbmsweep.simulate("conceptual", N1=30, seed=1, **labels, **TIMING)
    xr.testing.assert_identical(simulated.samples, stored.samples)
    assert simulated.attrs.keys() <= stored.attrs.keys()


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"p": 2, "tau": 0.1}, "choose seed among 0, 1"),
        ({"p": 3, "tau": 0.1, "seed": 0}, "p = 3 is not in this sweep, which has 2, 5"),
        ({"sead": 0}, "Did you mean 'seed'"),
        ({"model": "topographic"}, "Allowed: conceptual"),
    ],
)
def test_samples_says_what_there_is(results, labels, message):
    with pytest.raises(InputError, match=message):
        results.samples(**labels)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"p": [2, 5]}, "one value"), ({"p": 97}, "from 1 to"), ({"N1": 1e8, "T": 1e4}, "of memory")],
)
def test_simulate_refuses_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        rbmsweep.simulate("conceptual", **arguments)


def test_the_users_client_stays_open(results, client):
    assert client.submit(len, results["conceptual"].p.values).result() == 2


def test_it_runs_inside_an_event_loop_as_in_a_notebook(tmp_path):
    async def cell():
        return rbmsweep.run(tiny(), tmp_path)["conceptual"].status.load()

    assert (asyncio.run(cell()) == "done").all()


def test_a_script_needs_no_main_guard(tmp_path):
    write(tmp_path, TINY)
    script = 'import rbmsweep\nprint(list(rbmsweep.run("sweep.toml", "out", workers=2)))\n'
    arguments = [sys.executable, write(tmp_path, script, "script.py")]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert result.stdout == "['conceptual']\n"
    assert all(line.startswith("Compiling") for line in result.stderr.splitlines())
