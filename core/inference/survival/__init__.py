"""Parametric survival likelihoods, and survival curves."""
