"""Data that are made up on the spot, so that their truth is known."""
