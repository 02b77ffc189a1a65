"""Analyses that turn a user's tables into a model's."""
