"""The four verdicts."""

from enum import StrEnum


class Verdict(StrEnum):
    """What was established about the pole sets that a pattern reaches. Each member equals its name in lower case.

    Attributes
    ----------
    ARBITRARY
        Every self-conjugate set of poles has a real gain.
    ALMOST_ARBITRARY
        Every set has, but for a family of measure zero.
    FULL_RANK
        An open set of pole sets is reachable; a given one may not be.
    RESTRICTED
        Almost no set of poles is reachable.

    Examples
    --------
    >>> import sparseplace as spl
    >>> spl.analyze([[0, 1], [0, 0]], [0, 1]).verdict == spl.Verdict.ARBITRARY == "arbitrary"
    True
    """

    ARBITRARY = "arbitrary"
    ALMOST_ARBITRARY = "almost_arbitrary"
    FULL_RANK = "full_rank"
    RESTRICTED = "restricted"


CLAIMS = {
    Verdict.ARBITRARY: "every self-conjugate set of poles has a real gain",
    Verdict.ALMOST_ARBITRARY: "all sets of poles have a real gain, but for a family of measure zero",
    Verdict.FULL_RANK: "an open set of pole sets is reachable; a given one may not be",
    Verdict.RESTRICTED: "almost no set of poles is reachable",
}
