"""An algorithm for each model, in a file named as its folder in `core.models`."""
