import os
import tempfile

# Tests run two at a time, and start processes of their own. More threads would only contend.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "Agg"
# One cache of solutions for the whole run, apart from the user's. Workers inherit it.
if "WINDSCHED_CACHE" not in os.environ:
    _CACHE = tempfile.TemporaryDirectory()
    os.environ["WINDSCHED_CACHE"] = _CACHE.name

from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
