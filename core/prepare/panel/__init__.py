"""Panels of units by periods, filled from lists of conflicts, episodes or adoptions."""
