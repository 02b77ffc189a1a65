"""The Markov probit of states that last, with neighbour terms."""
