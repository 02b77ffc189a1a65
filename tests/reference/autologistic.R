# Pseudo-likelihood fits by glm on an unbalanced panel with gaps, two networks and a category.
# Writes autologistic_panel.csv, autologistic_ties.csv and autologistic.json.
library(spdep)
set.seed(20)
n <- 36
near <- nb2mat(cell2nb(6, 6, type = "queen"), style = "B")
ties <- matrix(rbinom(n * n, 1, 0.06) * sample(1:3, n * n, TRUE), n)
diag(ties) <- 0
panel <- expand.grid(id = 1:n, year = 1990:2009)
panel$x <- round(rnorm(nrow(panel)), 3)
panel$kind <- c("coast", "hill", "plain")[panel$id %% 3 + 1]
panel$y <- rbinom(nrow(panel), 1, plogis(-0.8 + 0.7 * panel$x + sin(panel$year)))
panel <- panel[runif(nrow(panel)) > 0.08 & panel$year != 1999, ]

outcome <- function(id, year) panel$y[match(paste(id, year), paste(panel$id, panel$year))]
around <- function(weights, back) {
  mapply(function(i, t) sum(weights[i, ] * outcome(1:n, t - back), na.rm = TRUE), panel$id, panel$year)
}
terms <- data.frame(
  panel,
  lag1 = outcome(panel$id, panel$year - 1), lag2 = outcome(panel$id, panel$year - 2),
  near = around(near, 0), ties = around(pmax(ties, t(ties)), 0), past = around(ties, 1)
)
fit <- function(formula) {
  model <- glm(formula, binomial, terms, control = list(epsilon = 1e-14))
  list(estimate = unname(coef(model)), se = unname(sqrt(diag(vcov(model)))),
       n = nobs(model), log_likelihood = as.numeric(logLik(model)))
}
jsonlite::write_json(
  list(two_networks = fit(y ~ x + kind + near + ties + lag1 + lag2), previous = fit(y ~ x + past + lag1)),
  "autologistic.json", digits = 12, auto_unbox = TRUE
)
write.csv(panel, "autologistic_panel.csv", row.names = FALSE, quote = FALSE)
write.table(ties, "autologistic_ties.csv", sep = ",", row.names = FALSE, col.names = FALSE)
