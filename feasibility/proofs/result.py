"""What the proofs established, as frozen data."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Proofs:
    """The outcome of the proofs; by default none was tried."""

    @property
    def arbitrary(self) -> bool:
        """Whether every set of poles was proved reachable."""
        return False
