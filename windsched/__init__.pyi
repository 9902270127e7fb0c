# Three of this package's own names replace the solvers'. They are imported twice, because mypy
# keeps the first meaning of a name and other tools keep the last.
# isort: skip_file
from windsched.own_names import *
from windsched_gym import *
from windsched_gym.wind import *
from windsched_solvers import *  # type: ignore[assignment]
from windsched_bench import *
from windsched.operations import *
from windsched.own_names import *

__version__: str
