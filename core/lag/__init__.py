"""The mathematics of y = rho W y + X b + e, with all of y known or some of it censored."""
