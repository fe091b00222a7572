"""The figures that a solution offers."""


class SolutionViews:
    """The drawing methods of `Solution`."""
