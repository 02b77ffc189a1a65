# The transition probit by glm, with errors clustered by sandwich, on a simulated unbalanced panel whose
# weighted, one-way ties change by year. Writes the panel and the ties as CSV, and transition.json.
set.seed(1)
units <- 30; years <- 2001:2020
ties <- expand.grid(from_id = 1:units, to_id = 1:units, first_period = c(2001, 2011))
ties <- subset(ties, from_id != to_id & runif(nrow(ties)) < 0.1)
ties$last_period <- ties$first_period + 9
ties$weight <- sample(3, nrow(ties), TRUE)
panel <- expand.grid(id = 1:units, year = years)
panel$x <- round(rnorm(nrow(panel), 10, 3), 2)
panel$y <- rbinom(nrow(panel), 1, 0.3)
for (row in which(panel$year > 2001)) {
  before <- panel$y[row - units]
  panel$y[row] <- abs(before - rbinom(1, 1, pnorm(-1 + (0.1 - 0.2 * before) * (panel$x[row] - 10))))
}
panel$y[sample(nrow(panel), 15)] <- NA
panel$x[sample(nrow(panel), 10)] <- NA
panel <- panel[-sample(nrow(panel), 25), ]
write.csv(panel, "transition_panel.csv", row.names = FALSE, na = "")
write.csv(ties, "transition_ties.csv", row.names = FALSE)

state <- function(id, year) panel$y[match(paste(id, year), paste(panel$id, panel$year))]
panel$before <- state(panel$id, panel$year - 1)
terms <- t(mapply(function(id, year) {
  own <- ties[ties$from_id == id & ties$first_period <= year & year <= ties$last_period, ]
  then <- state(own$to_id, year - 1)
  share <- if (any(!is.na(then))) weighted.mean(then, own$weight, na.rm = TRUE) else 0
  c(share = share, same = any(then == 0 & state(own$to_id, year) == 1, na.rm = TRUE),
    previous = any(then == 1 & state(own$to_id, year - 2) == 0, na.rm = TRUE))
}, panel$id, panel$year))
panel <- na.omit(cbind(panel, terms))
# The products of the scores of rows that are tied, either way, in one year; without any direction
# in which they would narrow the variance.
neighbour_products <- function(fit, rows) {
  tied <- function(i, j) rows$year[i] == rows$year[j] &
    paste(rows$id[i], rows$id[j], ifelse(rows$year[i] < 2011, 2001, 2011)) %in%
    paste(ties$from_id, ties$to_id, ties$first_period)
  pairs <- outer(seq_len(nrow(rows)), seq_len(nrow(rows)), tied)
  scores <- sandwich::estfun(fit)
  relative <- eigen(vcov(fit) %*% t(scores) %*% (pairs | t(pairs)) %*% scores)
  relative$vectors %*% diag(pmax(relative$values, 0)) %*% solve(relative$vectors) %*% vcov(fit)
}
half <- function(formula, from) {
  rows <- subset(panel, before == from)
  fit <- glm(formula, binomial("probit"), rows, control = list(epsilon = 1e-15, maxit = 100))
  added <- if ("same" %in% all.vars(formula)) neighbour_products(fit, rows) else 0
  list(estimate = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit) + added))), n = nrow(rows),
       clustered = unname(sqrt(diag(sandwich::vcovCL(fit, rows$id) + added))), log_likelihood = c(logLik(fit)))
}
# With a dummy for each unit or year. Those in which the outcome never varies are left out first.
dummies <- function(from, keys) {
  rows <- transform(subset(panel, before == from), moved = abs(y - from))
  repeat {
    kept <- Reduce(`&`, lapply(keys, function(key) ave(rows$moved, rows[[key]]) %% 1 != 0))
    if (all(kept)) break
    rows <- rows[kept, ]
  }
  terms <- c("x", "share", if (from == 0) "previous")
  fit <- glm(reformulate(c(terms, sprintf("factor(%s)", keys)), "moved"), binomial("probit"), rows,
             control = list(epsilon = 1e-15, maxit = 100))
  list(estimate = unname(coef(fit)[terms]), se = unname(sqrt(diag(vcov(fit)))[terms]), n = nrow(rows),
       clustered = unname(sqrt(diag(sandwich::vcovCL(fit, rows$id)))[terms]), aic = AIC(fit))
}
effects <- lapply(list(unit = "id", period = "year", both = c("id", "year")),
                  function(keys) list(dummies(0, keys), dummies(1, keys)))
jsonlite::write_json(list(effects = effects, same = half(y ~ x + share + same, 0), previous = half(y ~ x + share + previous, 0),
                          none = half(y ~ x + share, 0), exit = half(1 - y ~ x + share, 1)),
                     "transition.json", auto_unbox = TRUE, digits = 12)
