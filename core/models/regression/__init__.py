"""Linear, logit, probit and Poisson regressions of a specification of the user's own."""
