"""The algorithms of Katewa and Pasqualetti."""
