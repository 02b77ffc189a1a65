"""Shapes, coordinate systems and distances."""
