"""The spatial lag model of censored durations."""
