"""The group that a row belongs to, and what its agent was told about the scenario."""

from windsched_bench.agents.loading import NOMINAL
from windsched_bench.algorithms import LEARNERS, Algorithm
from windsched_bench.leaderboard.runs import Record

GROUPS = {
    "policy": "built-in policies, which know the system",
    "standard": "standard learners",
    "tailored": "learners tailored to the scenario",
    "entered": "entered learners",
    "uncounted": "trained elsewhere",
}
"""The heading of each group, in the order in which they are shown."""

_POLICIES_TOLD = {"zero": "nothing", NOMINAL: "the middle system's numbers"}


def knowledge(run: Record) -> dict[str, str | None]:
    """A row's `group` and `told`, from one of its runs. An entry says itself what it was told."""
    if run["kind"] in ("learner", "entry"):
        group = "entered" if run["kind"] == "learner" else "uncounted"
        return {"group": group, "told": run.get("told")}
    if run["kind"] == "policy":
        return {"group": "policy", "told": _POLICIES_TOLD.get(run["agent"], "the system's numbers")}
    learner = LEARNERS.get(run["agent"])
    if learner and learner.standard and run["protocol"]["standard"]:
        return {"group": "standard", "told": "nothing"}
    return {"group": "tailored", "told": (learner or Algorithm).told}
