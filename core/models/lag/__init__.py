"""The spatial lag model of numbers."""
