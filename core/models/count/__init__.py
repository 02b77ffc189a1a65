"""Counts of events that spread: the endemic-epidemic and the log-linear model."""
