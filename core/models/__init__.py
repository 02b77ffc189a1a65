"""The models, one to a folder, and what each offers to the questions."""
