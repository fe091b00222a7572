"""What the solvers share: the unknowns, the plant in floats, and starts made in rounds."""
