"""The algorithms that ask something of a model."""
