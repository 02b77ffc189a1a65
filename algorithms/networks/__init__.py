"""The algorithms that build, exchange and compare networks."""
