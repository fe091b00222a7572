"""The figures and exports that a report offers."""


class ReportViews:
    """The drawing methods of `Report`."""
