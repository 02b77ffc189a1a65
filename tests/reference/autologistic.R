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
# With a dummy for each unit or year. Those in which the outcome never varies are left out first.
dummies <- function(keys) {
  rows <- terms[!is.na(terms$lag1), ]
  repeat {
    kept <- Reduce(`&`, lapply(keys, function(key) ave(rows$y, rows[[key]]) %% 1 != 0))
    if (all(kept)) break
    rows <- rows[kept, ]
  }
  own <- c("x", "near", "lag1")
  model <- glm(reformulate(c(own, sprintf("factor(%s)", keys)), "y"), binomial, rows, control = list(epsilon = 1e-14))
  list(estimate = unname(coef(model)[own]), se = unname(sqrt(diag(vcov(model)))[own]),
       n = nobs(model), log_likelihood = as.numeric(logLik(model)))
}
# The three steps of the check for shared causes, on the queen network.
rows <- terms
rows$past <- around(near, 1)
long_run <- function(values) ave(values - ave(values, rows$year), rows$id)
rows$own_mean <- long_run(rows$y)
rows <- rows[rows$year %in% rows$year[!is.na(rows$lag1)], ]
rows$past_mean <- long_run(rows$past)
step <- function(more) coef(glm(reformulate(c("past", "x", "lag1", more), "y"), binomial, rows))[["past"]]
jsonlite::write_json(
  list(effects = lapply(list(unit = "id", period = "year", both = c("id", "year")), dummies),
       steps = c(step(NULL), step("factor(year)"), step(c("factor(year)", "own_mean", "past_mean"))),
       two_networks = fit(y ~ x + kind + near + ties + lag1 + lag2), previous = fit(y ~ x + past + lag1)),
  "autologistic.json", digits = 12, auto_unbox = TRUE
)
write.csv(panel, "autologistic_panel.csv", row.names = FALSE, quote = FALSE)
write.table(ties, "autologistic_ties.csv", sep = ",", row.names = FALSE, col.names = FALSE)
