"""Figures with axes: poles, gains, searches and trade-offs."""
