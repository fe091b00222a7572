"""The public functions: each checks its arguments and hands a problem to the layer that answers it."""
