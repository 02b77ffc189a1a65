"""One page of a dialog for each algorithm."""
