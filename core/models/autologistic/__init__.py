"""The space-time autologistic model of events."""
