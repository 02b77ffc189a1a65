"""The algorithms that make pictures of maps."""
