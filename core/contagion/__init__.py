"""The space-time autologistic model: its rows and its fit."""
