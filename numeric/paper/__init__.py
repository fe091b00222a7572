"""The algorithms of Katewa and Pasqualetti, "Minimum-gain Pole Placement with Sparse Static Feedback".

They are here to be reproduced and compared against. Each makes one run from one start, with no feasibility gate, and
returns a `Run` that says whether it worked. To design a controller, use `sparseplace.solve`.
"""

from .algorithms import alternating_projection, minimize_dense, minimize_penalized, projected_gradient, range_projection
from .formulas import assign_one_eigenvalue, cost_derivatives
from .run import Run

__all__ = [
    "Run",
    "alternating_projection",
    "assign_one_eigenvalue",
    "cost_derivatives",
    "minimize_dense",
    "minimize_penalized",
    "projected_gradient",
    "range_projection",
]
