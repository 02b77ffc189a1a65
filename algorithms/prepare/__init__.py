"""The algorithms that prepare data."""
