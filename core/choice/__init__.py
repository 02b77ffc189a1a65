"""Fitting one model on each of several networks, and weighing the fits against each other."""
