"""The final check of a gain: its poles, its region and its margins. It trusts nothing from the solvers."""
