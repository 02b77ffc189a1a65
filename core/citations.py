"""The works that reports ask users to cite."""

ANSELIN = (
    "Anselin, L. (1995). Local Indicators of Spatial Association: LISA. Geographical Analysis "
    "27(2), 93-115."
)
BERRY_BERRY = (
    "Berry, F. S. and W. D. Berry (1990). State Lottery Adoptions as Policy Innovations: An Event "
    "History Analysis. American Political Science Review 84(2)."
)
CONLEY = (
    "Conley, T. G. (1999). GMM Estimation with Cross Sectional Dependence. Journal of Econometrics "
    "92(1), 1-45."
)
COX = (
    "Cox, D. R. (1972). Regression Models and Life-Tables. Journal of the Royal Statistical "
    "Society B 34(2)."
)
EGAMI = (
    "Egami, N. Identification of Causal Diffusion Effects Under Structural Stationarity. "
    "arXiv:1810.07858."
)
FERNANDEZ_VAL = (
    "Fernández-Val, I. and M. Weidner (2016). Individual and Time Effects in Nonlinear Panel "
    "Models with Large N, T. Journal of Econometrics 192(1), 291-312."
)
GEYER_THOMPSON = (
    "Geyer, C. J. and E. A. Thompson (1992). Constrained Monte Carlo Maximum Likelihood for "
    "Dependent Data. Journal of the Royal Statistical Society B 54, 657-699."
)
GRAMBSCH_THERNEAU = (
    "Grambsch, P. M. and T. M. Therneau (1994). Proportional Hazards Tests and Diagnostics Based "
    "on Weighted Residuals. Biometrika 81(3)."
)
HAYS = (
    "Hays, J. C., E. U. Schilling and F. J. Boehmke (2014). Accounting for Right Censoring in "
    "Interdependent Duration Analysis. Working paper."
)
HELD = (
    "Held, L., M. Höhle and M. Hofmann (2005). A Statistical Framework for the Analysis of "
    "Multivariate Infectious Disease Surveillance Counts. Statistical Modelling 5(3)."
)
JOO = (
    "Joo, M. M., B. Bolte, N. Huynh and B. Mukherjee (2023). Bayesian Spatial Split-Population "
    "Survival Model with Applications to Democratic Regime Failure and Civil War Recurrence. "
    "Mathematics 11, 1886."
)
JUHL = (
    "Juhl, S. (2020). The Sensitivity of Spatial Regression Models to Network Misspecification. "
    "Political Analysis 28, 1-19."
)
LESAGE_PACE = "LeSage, J. and R. K. Pace (2009). Introduction to Spatial Econometrics. CRC Press."
MANTEL = (
    "Mantel, N. (1967). The Detection of Disease Clustering and a Generalized Regression Approach. "
    "Cancer Research 27(2), 209-220."
)
MUNDLAK = (
    "Mundlak, Y. (1978). On the Pooling of Time Series and Cross Section Data. Econometrica 46(1), "
    "69-85."
)
SANDERSON_WINDMEIJER = (
    "Sanderson, E. and F. Windmeijer (2016). A Weak Instrument F-Test in Linear IV Models with "
    "Multiple Endogenous Variables. Journal of Econometrics 190(2), 212-221."
)
VEHTARI = (
    "Vehtari, A., A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner (2021). "
    "Rank-Normalization, Folding, and Localization: An Improved R-hat for Assessing Convergence of "
    "MCMC. Bayesian Analysis 16, 667-718."
)
WEIDMANN_WARD = (
    "Weidmann, N. B. and M. D. Ward (2008). Spatial-Temporal Modeling of Civil War: The Example "
    "of Bosnia. GROW-Net conference, Zurich."
)
ZHUKOV_STEWART = (
    "Zhukov, Y. M. and B. M. Stewart (2013). Choosing Your Neighbors: Networks of Diffusion in "
    "International Relations. International Studies Quarterly 57(2), 271-287."
)
