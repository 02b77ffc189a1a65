"""What is asked of a model, one question to a folder."""
