"""Who acts in each system of a family: one agent for all, or one that is made for each."""

import inspect
import os
from dataclasses import dataclass
from typing import Any

from gymnasium import Space

from windsched_bench.agents.loading import (
    BEST_DISCRETE,
    NOMINAL,
    load_agent,
)
from windsched_gym import Family, Scenario
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES, Evaluation, evaluate, make_policy
from windsched_solvers.scoring.agents.calling import Caller, agent_code, is_module
from windsched_solvers.scoring.agents.independence import snapshot_of
from windsched_solvers.scoring.agents.suitability import own_setting, with_own_wrappers

_KNOWS_ALL = "The agent is made anew for each system, so it knows every field, hidden or not."


@dataclass(frozen=True)
class Player:
    """An agent, or a function that makes one from a scenario.

    Attributes:
        context: The family whose context the agent is given, if it is given any.
    """

    agent: Any
    is_maker: bool = False
    context: Family | None = None
    notes: tuple[str, ...] = ()

    def agent_for(self, scenario: Scenario) -> Any:
        """The agent that acts in `scenario`."""
        if not self.is_maker:
            return self.agent
        with agent_code():
            made = self.agent if isinstance(self.agent, str) else self.agent(scenario)
        return load_agent(made, scenario)

    def score(self, scenario: Scenario, seed: int, **options: Any) -> Evaluation:
        """Score it in one system. What an agent remembers of that does not reach the next."""
        if self.is_maker:
            return evaluate(self.agent_for(scenario), scenario, seed, **options)
        with snapshot_of(self.agent).probing():
            return evaluate(self.agent, scenario, seed, family=self.context, **options)


def player_for(source: Any, family: Family, normalisation: PathLike | None = None) -> Player:
    """Find out what `source` is, and what it should be told of each system."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if name == NOMINAL:
        return Player(make_policy("optimal", family.middle))
    if name in (*POLICY_NAMES, BEST_DISCRETE) and normalisation is None:
        return Player(name, is_maker=True, notes=(_KNOWS_ALL,))
    agent = load_agent(source, family, normalisation)
    if _makes_agents(agent, family.middle):
        return Player(agent, is_maker=True, notes=(_KNOWS_ALL,))
    agent = with_own_wrappers(Caller(agent).agent)
    own, seen = own_setting(agent), getattr(agent, "observation_space", None)
    if isinstance(own, Family) and own != family:
        note = f"The agent was made for {own.name}, and is given that family's context."
        return Player(agent, context=own, notes=(note,))
    is_plain = isinstance(seen, Space) and seen.shape == (family.middle.layout.width,)
    if isinstance(own, Scenario) or (is_plain and family.shown):
        where = own.name if isinstance(own, Scenario) else "one scenario"
        return Player(agent, notes=(f"The agent was made for {where}, and is given no context.",))
    return Player(agent, context=family)


def _makes_agents(function: Any, scenario: Scenario) -> bool:
    """Whether `function` takes a scenario to an agent, and not observations to actions."""
    if inspect.isclass(function):
        return True
    if hasattr(function, "predict") or is_module(function):
        return False
    try:
        if "scenario" in list(inspect.signature(function).parameters)[:1]:
            return True
        with snapshot_of(function).probing():
            made = function(scenario)
    except Exception:
        return False
    return callable(made) or hasattr(made, "predict") or isinstance(made, str | os.PathLike)
