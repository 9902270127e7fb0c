"""The group that a row belongs to, and what its agent was told about the scenario."""

from windsched_bench.agents.loading import NOMINAL, WITH_MEMORY
from windsched_bench.leaderboard.runs import Record
from windsched_bench.training.settings import STANDARD

GROUPS = {
    "policy": "built-in policies, which know the system",
    "standard": "standard learners",
    "tailored": "learners tailored to the scenario",
    "entered": "entered learners",
    "uncounted": "trained elsewhere",
}
"""The heading of each group, in the order in which they are shown."""

_BY_GROUP = {
    "policy": "the system's numbers",
    "standard": "nothing",
    "tailored": "settings and inputs made for the scenario",
}
_BY_NAME = {
    "zero": "nothing",
    NOMINAL: "the middle system's numbers",
    WITH_MEMORY: "settings, inputs and a memory made for the scenario",
}


def knowledge(run: Record) -> dict[str, str | None]:
    """A row's `group` and `told`, from one of its runs. An entry says itself what it was told."""
    if run["kind"] in ("learner", "entry"):
        group = "entered" if run["kind"] == "learner" else "uncounted"
        return {"group": group, "told": run.get("told")}
    is_standard = run["protocol"]["standard"] and run["agent"] in STANDARD
    group = "policy" if run["kind"] == "policy" else "standard" if is_standard else "tailored"
    return {"group": group, "told": _BY_NAME.get(run["agent"], _BY_GROUP[group])}
