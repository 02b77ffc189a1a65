"""Runs and their layers in the user's project."""
