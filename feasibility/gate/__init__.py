"""The decision whether a search for a gain is worth starting, and the proofs that it is not."""
