"""A switch that makes the analysis use its methods for large plants on small ones."""

from sparseplace.feasibility import restrictions
from sparseplace.feasibility.gate import decision as gate
from sparseplace.feasibility.modular import loop, open_loop, transfer
from sparseplace.feasibility.modular import sampling as modular


def as_if_large(patch, sparse):
    for module, name in ((loop, "_KRYLOV_FROM"), (transfer, "_FROM_STATES"), (restrictions, "_PARTS_FROM")):
        patch.setattr(module, name, 0)
    for module in (restrictions, gate):
        patch.setattr(module, "LARGE", 0)
    patch.setattr(transfer, "_PAIRS_PER_STATE", 4)
    if sparse:
        patch.setattr(open_loop, "_MAX_CHARPOLY_WORK", 0)
        patch.setattr(open_loop, "_SMALL_BLOCK", 0)
        patch.setattr(modular, "_SPARSE_FROM", 0)
        for module in (loop, modular):
            patch.setattr(module, "SPARSE_SHARE", 100)
