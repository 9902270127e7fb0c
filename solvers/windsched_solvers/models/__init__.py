"""The three solved models of the system: the exact one, the paper's chain and dynamic offset.

Notation
--------
The symbols are those of [1]. Powers are in AWP and energies in AWPh. The models work in energies,
so a power appears times τ.

    B   the level, up to Bmax       d   an offset                 τ   a slot's hours
    ε   a slot's error              ξ   its new part              ρ   the share that carries over
    s   the volatility              λ   the Laplace rate of ξ     γ   the weight of reserve
    L   the lead, in slots          m   the running slot's expected surplus
    V   the potential               g   the gain

A state is all that is known at the start of a slot. The optimum solves the Bellman equation

    g + V(state) = E[the slot's cost] + min over the next offset of E[V(next state)]

The way through the modules
---------------------------
The exact model holds V as a cubic spline, and asks for that equation at the spline's nodes:

    state_space        the coordinates of a state; start here
    splines, nodes     splines over several axes, and where a scenario's nodes go
    laplace            a slot's expected cost, in closed form
    quadrature         the points at which a slot's error is sampled
    expectation        E[V(next state)], from those points
    exact              the model that `mdp.policy_iteration` takes, in two forms:
    queue, next_slot   the decision waits behind other offsets, or meets the noise at once
    line_search        the minimum over the next offset
    optimum            solves one grid, and values any step by its V

`solving.refinement` then solves finer grids until the gain settles. Where the price varies, the
state also has the time of day and the price, and `solving.market_refinement` does that:

    market             value iteration, backwards through the day
    market_nodes       its nodes
    market_steps       its compiled loops, with `normal` for the expectation over the next price

The two approximations have the level as their only state:

    paper_chain        the chain of [1], as published
    dynamic_offset     a reconstruction of [2], on the linear grids of `grids`

`laplace` and `quadrature` restate the store's limits, because they integrate what `run_slot` does
over all errors. `tests/solvers/test_restated_physics.py` holds them to it.

References
----------
1. Huo, Jiang, Zhu, Feng and Wu (2015). Optimal real-time scheduling of wind integrated power system
   presented with storage and wind forecast uncertainties. Energies 8(2).
2. Gast, Tomozei and Le Boudec (2014). IEEE Transactions on Smart Grid.
"""
