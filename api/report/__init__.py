"""`Report` and `Screening`: an analysis with its sentences, text, HTML, figures and saved form."""

from .report import Report

__all__ = ["Report"]
