"""A page for each model, in a file named as its folder in `core.models`."""
