"""Where the starts for exact poles begin."""
