"""The optimum of the wind-and-storage system, other policies for it, and their scores."""

from windsched_solvers.mdp.finite import solve_mdp
from windsched_solvers.mdp.policy_iteration import MDPSolution
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.policies.loading import load_policy
from windsched_solvers.policies.table import Policy
from windsched_solvers.scoring.agents.wrapped import WrappedAgent
from windsched_solvers.scoring.evaluation import Evaluation, evaluate
from windsched_solvers.scoring.regret import RegretWrapper
from windsched_solvers.scoring.replay import ReplayScore, evaluate_replay
from windsched_solvers.scoring.simulation import Simulation, simulate
from windsched_solvers.solving.catalogue import POLICY_NAMES, make_policy
from windsched_solvers.solving.refinement import NoOptimumError
from windsched_solvers.solving.solution import METHODS, OffsetBoundWarning, Solution, solve

__all__ = [
    "METHODS",
    "POLICY_NAMES",
    "ConvergenceError",
    "Evaluation",
    "MDPSolution",
    "NoOptimumError",
    "OffsetBoundWarning",
    "Policy",
    "RegretWrapper",
    "ReplayScore",
    "Simulation",
    "Solution",
    "WrappedAgent",
    "evaluate",
    "evaluate_replay",
    "load_policy",
    "make_policy",
    "simulate",
    "solve",
    "solve_mdp",
]
