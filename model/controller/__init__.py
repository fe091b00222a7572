"""Integrators, controller states and sampling, as a static gain on a larger plant."""
