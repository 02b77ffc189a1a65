"""How well does a model predict what it was fitted to?"""
