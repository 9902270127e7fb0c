"""The paper's experiments, in its order."""

from windsched_bench.paper import (
    capacities,
    efficiencies,
    forecasts,
    iterations,
    policies,
    ramps,
    steps,
    transients,
)
from windsched_bench.paper.experiment import Experiment

EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        Experiment(
            "figure-3",
            "Figure 3: the scheduling policy",
            run=lambda _: policies.policy_rows(),
            plot=policies.plot_policies,
        ),
        capacities.EXPERIMENT,
        ramps.EXPERIMENT,
        efficiencies.EXPERIMENT,
        forecasts.EXPERIMENT,
        transients.EXPERIMENT,
        steps.EXPERIMENT,
        iterations.EXPERIMENT,
    )
}
