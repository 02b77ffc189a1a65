"""The toolbar's dialogs, and the parts that their pages are made of."""
