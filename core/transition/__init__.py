"""The Markov probit with neighbour terms: its rows, its fit and its marginal likelihood."""
