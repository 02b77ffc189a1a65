"""The mathematics of y = rho W y + X b + e, for numbers and for durations."""
