"""Average-cost Markov decision processes in general: nothing here knows about wind.

Notation
--------
A policy picks an action in each state, which makes the process a Markov chain with

    P   the transition matrix           f   the expected cost of a step from each state
    g   the gain: the long-run average cost         g = P g
    h   the bias: the total cost in excess of g     g + h = f + P h
    w   the bias potential, which breaks ties       h + w = P w

A potential is the bias plus any one constant. A pair is a state with one of its actions.

The way through the modules
---------------------------
`policy_iteration` is the method: evaluate a policy, switch each state to an action that lowers
`P g`, then `f + P h`, then `P w`, and repeat [1, 2, 3]. It asks a `Model` for each policy's
`Chain`, which solves the equations above. There is a chain for each shape of P:

    potentials   any small dense P; and Algorithm 1 of [3], which iterates on any chain
    banded       short moves along a line, as in the paper's chain
    signed       weights from splines, which may be negative, as in the exact model

`finite` holds `solve_mdp`, for a user's arrays. Their costs may span many orders of magnitude, so
it has a more careful path into the same loop:

    arrays          checks the arrays, and gives dense and sparse ones the same form
    advantages      compares actions, each on the scale of its own numbers
    precise         evaluates a policy by iterative refinement, with these two:
    linear          rough solves, by factors or by BiCGSTAB [4]
    double_double   residuals to about 32 digits [5]

References
----------
1. M. L. Puterman (1994). Markov Decision Processes, chapters 8 to 10. Wiley.
2. A. F. Veinott (1966). On finding optimal policies in discrete dynamic programming with no
   discounting. Annals of Mathematical Statistics 37(5).
3. Huo, Jiang, Zhu, Feng and Wu (2015). Optimal real-time scheduling of wind integrated power system
   presented with storage and wind forecast uncertainties. Energies 8(2).
4. H. A. van der Vorst (1992). Bi-CGSTAB. SIAM Journal on Scientific and Statistical Computing 13.
5. T. J. Dekker (1971). A floating-point technique for extending the available precision.
   Numerische Mathematik 18.
"""
