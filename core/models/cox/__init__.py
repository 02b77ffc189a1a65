"""The Cox model, with the neighbours' earlier events as a term."""
