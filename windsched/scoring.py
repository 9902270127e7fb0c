"""The scoring calls, for agents that are given by name as on the command line."""

from dataclasses import replace
from typing import Any, TypeVar

import windsched_solvers
from windsched_bench.agents.loading import BUILT_IN, AgentLike, load_agent
from windsched_gym import Scenario, ScenarioLike
from windsched_gym.families import load_system
from windsched_gym.files import PathLike
from windsched_gym.wind import ForecastErrors
from windsched_solvers import Evaluation, ReplayScore, Simulation
from windsched_solvers.scoring.agents.suitability import ASSUMED_PAPER, own_scenario

Score = TypeVar("Score", Evaluation, ReplayScore)


def _loaded(
    agent: AgentLike, scenario: ScenarioLike, normalisation: PathLike | None = None
) -> tuple[Any, Scenario | None]:
    """The agent, and the scenario if one is given. Nothing further in reads a name or a file."""
    system = None if scenario is None else load_system(scenario)
    return load_agent(agent, system, normalisation), system


def noting_default(score: Score, agent: AgentLike, scenario: ScenarioLike) -> Score:
    """`score`, with a note if a built-in agent was made for `paper` for want of a scenario."""
    is_default = scenario is None and isinstance(agent, str) and agent in BUILT_IN
    return replace(score, notes=(ASSUMED_PAPER, *score.notes)) if is_default else score


def evaluate(
    policy: AgentLike,
    scenario: ScenarioLike = None,
    seed: int = 0,
    *,
    normalisation: PathLike | None = None,
    **options: Any,
) -> Evaluation:
    """Score an agent: its long-run cost, and its gap to the optimum.

    Args:
        policy: An agent, or any name or file that `load_agent` takes.
        scenario: The default is the one that the agent records, or else `paper`.
        seed: Decides the errors, and the draws of a stochastic agent.
        normalisation: For a Stable-Baselines3 zip, the file from `VecNormalize.save`.
        **options: Any of these:

            - `precision`: the width of the gap's interval at which to stop, 0.0008 by default.
            - `max_steps`: the most slots to score.
            - `deterministic`: False scores a model with its exploration noise.
            - `error_process`: an `ErrorProcess` of your own. The score then has no gap.
            - `family`: gives the agent the scenario's context in that family.
            - `runs`: how many go at once, 512 by default.
            - `progress`: called now and then with the share of the work that is done.

    Returns:
        The cost and the gap, with their intervals and any notes.

    Examples:
        >>> round(evaluate("zero", "small", max_steps=100_000).gap, 1)
        1.2
    """
    score = windsched_solvers.evaluate(*_loaded(policy, scenario, normalisation), seed, **options)
    return noting_default(score, policy, scenario)


def evaluate_replay(
    agent: AgentLike,
    scenario: ScenarioLike,
    errors: ForecastErrors,
    seed: int = 0,
    *,
    normalisation: PathLike | None = None,
    **options: Any,
) -> ReplayScore:
    """Score an agent on real errors. No optimum is known there, so there is no gap.

    Args:
        agent: An agent, or any name or file that `load_agent` takes.
        scenario: None means the one that the agent records, or else `paper`.
        errors: The errors to run through, from `forecast_errors`.
        seed: Moves the interval. It moves the cost only if the agent is stochastic, or if the
            price varies.
        normalisation: For a Stable-Baselines3 zip, the file from `VecNormalize.save`.
        **options: Those of `windsched_solvers.evaluate_replay`.

    Returns:
        The mean cost and its parts.

    Examples:
        >>> import numpy as np
        >>> from windsched import forecast_errors, read_wind
        >>> wind = 1000 + np.random.default_rng(0).laplace(0, 10, 1000).cumsum()
        >>> errors = forecast_errors(read_wind(wind), lag=2)
        >>> evaluate_replay("fixed-level", "small", errors).slots
        998
    """
    loaded, system = _loaded(agent, scenario, normalisation)
    score = windsched_solvers.evaluate_replay(loaded, system, errors, seed, **options)
    return noting_default(score, agent, scenario)


def simulate(
    policy: AgentLike,
    scenario: ScenarioLike = None,
    steps: int = 10_000_000,
    seed: int = 0,
    **options: Any,
) -> Simulation:
    """Run a built-in policy in compiled code, and average what happens.

    Args:
        policy: A `Policy`, its name or its file. Other agents are scored with `evaluate`.
        scenario: The default is the policy's own, or `paper` for a name.
        steps: The slots to run.
        seed: Decides the errors.
        **options: Those of `windsched_solvers.simulate`. With `conditional=True`, PL and PG
            average each slot's chance of the event, which sees rarer events than counting does.

    Returns:
        The cost, its parts, and how often energy was discarded or reserve was called on.

    Examples:
        >>> simulate("zero", "small", 1000).steps
        1000
    """
    loaded, system = _loaded(policy, scenario)
    return windsched_solvers.simulate(
        loaded, system or own_scenario(loaded), steps, seed, **options
    )
