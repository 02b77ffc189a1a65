"""Estimation machinery that the models share."""
