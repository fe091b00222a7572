"""The real matrix Λ that holds the target poles."""

import numpy as np
from scipy.linalg import block_diag

from ...model import ComplexArray, FloatArray, cluster_scale, pole_clusters


def real_form(poles: ComplexArray) -> tuple[FloatArray, list[slice]]:
    """Return Λ, quasi-triangular, and the columns of each of its Jordan blocks, in the order of the poles.

    A repeated pole gets one Jordan block: that structure is the generic one, and the only one that every controllable
    plant can take. Poles that nearly coincide are chained in the same way, which keeps X well conditioned.
    """
    blocks = []
    for cluster in sorted(pole_clusters(poles), key=min):
        members = poles[cluster]
        unit = cluster_scale(poles, cluster)
        if members.imag.min() > 0:
            blocks.append(_complex_chain(members, unit))
        elif members.imag.max() >= 0:
            blocks.append(_real_chain(members, unit))
    ends = np.cumsum([len(block) for block in blocks]).tolist()
    return block_diag(*blocks), [slice(end - len(block), end) for block, end in zip(blocks, ends, strict=True)]


def _complex_chain(upper: ComplexArray, unit: float) -> FloatArray:
    rotations = [[[pole.real, pole.imag], [-pole.imag, pole.real]] for pole in upper]
    return block_diag(*rotations) + unit * np.eye(2 * len(upper), k=2)


def _real_chain(members: ComplexArray, unit: float) -> FloatArray:
    """Chain real poles, and pairs so close to the real axis that they count as a double pole."""
    parts = [
        [[pole.real, 0], [-(pole.imag**2) / unit, pole.real]] if pole.imag else [[pole.real]]
        for pole in members[members.imag >= 0]
    ]
    return block_diag(*parts) + unit * np.eye(len(members), k=1)
