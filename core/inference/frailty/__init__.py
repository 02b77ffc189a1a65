"""Frailties: a level for each unit, drawn from a prior, which may tie it to its neighbours'."""
