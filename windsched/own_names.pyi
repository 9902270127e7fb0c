from .scoring import evaluate as evaluate
from .scoring import evaluate_replay as evaluate_replay
from .scoring import simulate as simulate
