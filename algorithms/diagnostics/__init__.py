"""The algorithms that test for clustering."""
