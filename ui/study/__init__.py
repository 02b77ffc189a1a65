"""Start a study: one screen of guesses, and the ordinary runs that follow from them."""
