"""Whether an agent belongs in the scenario that it is about to act in."""

from typing import Any

from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from windsched_gym import Family, Layout, Scenario, ScenarioLike
from windsched_gym.envs.spaces import action_space
from windsched_gym.families import Setting, load_setting, load_system
from windsched_solvers.scoring.agents.calling import OWN_LOOP, Caller, is_sb3
from windsched_solvers.scoring.agents.traces import check_last_observations
from windsched_solvers.scoring.agents.wrapped import WrappedAgent
from windsched_solvers.scoring.agents.wrappers import setting_in

USE_WRAPPERS = (
    "If it was trained under wrappers, give it with them, as windsched.WrappedAgent(model, env); "
    f"on the command line, name a function that returns that, as file.py:function. Or {OWN_LOOP}"
)
ASSUMED_PAPER = (
    "No scenario was given and the agent records none, so paper is assumed. If it was made for "
    "another, name that."
)
MADE_ELSEWHERE = "The agent was made for"
_ASSUMED_MIDDLE = (
    "No scenario was given and the agent records a family, so its middle system is assumed. "
    "evaluate_family scores it on many."
)
_POLICY_ALONE = (
    "This is a Stable-Baselines3 policy without its model, so no wrappers and no normalisation are "
    f"applied. If it was trained under any, give the model itself, or {OWN_LOOP}."
)


def with_own_wrappers(agent: Any) -> Any:
    """A Stable-Baselines3 model behind the wrappers of the environment that it holds."""
    return agent if (env := _held_env(agent)) is None else WrappedAgent(agent, env)


def own_setting(agent: Any) -> Setting | None:
    """The scenario or the family that `agent` was made for, if it records one that can be read."""
    return _recorded(agent)[0]


def own_scenario(agent: Any) -> Scenario | None:
    """As `own_setting`, with the middle system for a family."""
    return None if (own := own_setting(agent)) is None else own.middle


def choose_scenario(agent: object, scenario: ScenarioLike) -> tuple[Scenario, tuple[str, ...]]:
    """`scenario`, or else the one that `agent` records, or else `paper`, with a note of a guess."""
    if scenario is not None:
        return load_system(scenario), ()
    if (own := own_setting(agent)) is None:
        return Scenario(), (ASSUMED_PAPER,)
    return own.middle, () if own.middle is own else (_ASSUMED_MIDDLE,)


def check_fit(
    agent: Any, acting: Any, scenario: Scenario, layout: Layout, family: Family | None
) -> list[str]:
    """Refuse an agent that cannot mean what it would be taken to mean, and note any doubt.

    `acting` is the agent with its own wrappers, `layout` is what the environment shows, and
    `family` is the one whose context is added to that.
    """
    notes = list(getattr(acting, "scoring_notes", ()))
    # A user's own class may declare loose spaces, but a model's are those of its training.
    strict = is_sb3(agent) or isinstance(agent, WrappedAgent)
    notes += check_spaces(acting, family.layout if family else layout, strict)
    if family and layout.names != family.middle.layout.names:
        raise ValueError(_other_entries(family.middle.layout, layout))
    if is_sb3(agent) and acting is agent:
        notes += check_last_observations(vars(agent), family or scenario)
        notes += [] if hasattr(agent, "get_env") else [_POLICY_ALONE]
    recorded, fault = _recorded(acting)
    if fault:
        notes.append(f"The scenario that the agent records cannot be read: {fault}.")
    elif family and (differences := family.differences(scenario)):
        notes.append(f"{MADE_ELSEWHERE} a family, and this system has {'; '.join(differences)}.")
    elif isinstance(recorded, Scenario) and recorded != scenario:
        notes.append(_other_scenario(recorded, scenario))
    return notes


def _held_env(agent: Any) -> Any:
    return agent.get_env() if is_sb3(agent) and hasattr(agent, "get_env") else None


def _recorded(agent: Any) -> tuple[Setting | None, str | None]:
    """The agent's own scenario, or else why the one that it should have cannot be read."""
    if getattr(agent, "__name__", "") == "predict":
        agent = Caller(agent).agent
    try:
        env = _held_env(agent)
        found = getattr(agent, "family", None) if env is None else setting_in(env)
        found = found if isinstance(found, Setting) else getattr(agent, "scenario", None)
        if found is None and isinstance(agent, WrappedAgent):
            return None, "its environment is closed, or does not say"
        return None if found is None else load_setting(found), None
    except (OSError, TypeError, ValueError) as error:
        return None, str(error)


def check_spaces(agent: Any, layout: Layout, strict: bool) -> list[str]:
    """Compare the spaces that `agent` declares, if any, with the environment's."""
    seen, acted = (getattr(agent, f"{kind}_space", None) for kind in ("observation", "action"))
    if isinstance(acted, Box) and not _is_offset(acted):
        raise ValueError(f"the agent acts in {acted}, not in {action_space()}. {USE_WRAPPERS}")
    if strict and not isinstance(acted, Box | Discrete):
        raise ValueError(f"the agent acts in {acted}, not on one offset. {USE_WRAPPERS}")
    if not isinstance(seen, Space):
        return []
    own = (own_scenario(agent) or Scenario()).layout
    if seen == layout.space() or (seen == own.space() and own.names == layout.names):
        return []
    if seen == own.space():
        raise ValueError(_other_entries(own, layout))
    fault = f"agent observes {seen}, and this scenario gives {layout.space()}. {USE_WRAPPERS}"
    if strict or (seen.shape or ())[-1:] != (layout.width,):
        raise ValueError(f"the {fault}")
    return [f"The {fault}."]


def _other_entries(own: Layout, given: Layout) -> str:
    return (
        f"the agent observes {own.width} entries ({_listed(own)}), and this scenario gives "
        f"{given.width} ({_listed(given)}); train an agent for this scenario"
    )


def _listed(layout: Layout) -> str:
    names = layout.names
    return ", ".join(names if len(names) <= 6 else [*names[:5], "...", names[-1]])


def _is_offset(space: Box) -> bool:
    unbounded = not space.bounded_below.any() and not space.bounded_above.any()  # as ClipAction's
    return unbounded or bool((space.low == -1).all() and (space.high == 1).all())


def _other_scenario(recorded: Scenario, scenario: Scenario) -> str:
    name = "" if " " in recorded.name else f" ({recorded.name})"
    here = scenario.to_dict()
    changes = ", ".join(
        f"{field} = {value}, not {here[field]}"
        for field, value in recorded.to_dict().items()
        if value != here[field]
    )
    return f"{MADE_ELSEWHERE} another scenario{name}, with {changes}."
