"""The default method: Newton steps on the free entries of the gain."""
