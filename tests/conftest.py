import os
from pathlib import Path

import pytest
from hypothesis import settings

import rbmsweep
from rbmsweep._runtime.clusters.connections import local_cluster
from support.sweeps import LONGER, write

# Processes that the tests start share these kernels, and the user's own cache stays untouched.
os.environ.setdefault(
    "RBMSWEEP_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache/kernels")
)
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    with local_cluster(2, processes=False) as client:
        yield client


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The results of the longer sweep, from one worker."""
    folder = tmp_path_factory.mktemp("undisturbed")
    rbmsweep.run(write(folder, LONGER), folder / "out", workers=1)
    return folder / "out"
