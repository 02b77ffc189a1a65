"""The code systems of countries and of US states, and converting between them."""
