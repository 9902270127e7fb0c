"""State-dependent exploration (gSDE), whose noise Stable-Baselines3 draws only while it trains."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


class FreshNoise:
    """Gives each run of `model` noise of its own, and draws it anew as often as training does."""

    def __init__(self, model: Any) -> None:
        self._model = (
            model if getattr(model, "use_sde", False) and hasattr(model, "policy") else None
        )
        self._noise: dict[str, Any] = {}
        self._calls = 0

    @contextmanager
    def drawn(self, starts: np.ndarray) -> Iterator[None]:
        """Lend the model this step's noise. It gets its own back afterwards."""
        if (model := self._model) is None:
            yield
            return
        actor = getattr(model.policy, "actor", model.policy)
        held = vars(actor.action_dist)
        own, self._calls = dict(held), 0 if np.all(starts) else self._calls
        rollout = model.train_freq.frequency if hasattr(model, "train_freq") else model.n_steps
        if self._calls % (model.sde_sample_freq if model.sde_sample_freq > 0 else rollout):
            held.update(self._noise)
        else:
            actor.reset_noise(len(starts))
        self._noise, self._calls = dict(held), self._calls + 1
        try:
            yield
        finally:
            held.update(own)
