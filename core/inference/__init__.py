"""Estimation machinery that two or more models share."""
