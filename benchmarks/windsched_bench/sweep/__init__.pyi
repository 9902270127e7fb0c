from .result import Sweep as Sweep
from .running import run_sweep as run_sweep
