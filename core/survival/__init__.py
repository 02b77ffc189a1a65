"""The split-population survival model: its likelihood, priors, fits and checks."""
