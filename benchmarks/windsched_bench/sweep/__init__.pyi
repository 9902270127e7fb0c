from .grid import run_sweep as run_sweep
from .result import Sweep as Sweep
