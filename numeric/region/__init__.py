"""The solver for every request that holds an inequality: a region, a phase margin, bounds, or several models.

It is a barrier method (Nocedal and Wright, Numerical Optimization, chapter 19) on the unknowns x of `GainSpace`:

    minimise over x and t:    cost_weight · log cost(x)  +  slack_penalty · t  +  Σ barrier(x, t)

Each constraint has one or more sides, and a side's excess is how far x lies beyond it, in 1/s. The barrier is infinite
unless each excess is below t for a relaxed side, and below 0 for any other. Raising the penalty on t draws a start
inside; then t is dropped, and raising the cost's weight leads it along the central path to a local minimum. Exact
poles are equalities, and are kept by stepping along them.

    terms        what a term must provide, and the data that it is given
    cost_terms, conditioning, bounds_term, region_term, margin_term     the terms
    merit        their sum, and Newton's step for it
    path         the phases of a start, and the schedule of the weights
    starts       where starts begin
    method       which terms a request needs, and the check of each start's result
"""
