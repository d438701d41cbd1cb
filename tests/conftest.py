import os
from pathlib import Path

from hypothesis import settings

# Processes that the tests start share these kernels, and the user's own cache stays untouched.
os.environ.setdefault("RBMSWEEP_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache/kernels"))
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")
