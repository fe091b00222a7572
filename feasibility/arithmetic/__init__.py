"""The plant's entries as exact numbers, and conversions between those and floats."""
