# The error, Durbin error and SLX models by spatialreg, and two-stage least squares.
# Reads what lag.R wrote. The panel has dummies, and a row missing here and there. Writes lag_errors.json.
suppressMessages({library(spdep); library(spatialreg)})
crime <- read.csv("lag_columbus.csv")
links <- na.omit(read.csv("lag_links.csv"))
by_row <- function(b) b / pmax(rowSums(b), 1)
weights <- function(name) {
  b <- matrix(0, 49, 49)
  b[as.matrix(links[links$network == name, 2:3])] <- 1
  by_row(b)
}
listw <- function(w) suppressWarnings(nb2listw(mat2listw(w)$neighbours, zero.policy = TRUE))
error <- function(formula, data, w, terms) {
  model <- errorsarlm(formula, data, listw(w), zero.policy = TRUE, control = list(tol.opt = 1e-12))
  list(estimate = unname(c(model$coefficients[terms], model$lambda)),
       se = unname(c(model$rest.se[terms], model$lambda.se)), log_likelihood = c(model$LL))
}
columbus <- function(name, durbin) {
  w <- weights(name)
  data <- transform(crime, w_income = c(w %*% income), w_value = c(w %*% value))
  formula <- if (durbin) crime ~ income + value + w_income + w_value else crime ~ income + value
  stages <- stsls(crime ~ income + value, data, listw(w), zero.policy = TRUE)
  lag <- lagsarlm(formula, data, listw(w), zero.policy = TRUE, control = list(tol.opt = 1e-12))
  list(error = error(formula, data, w, seq_len(3 + 2 * durbin)), ols = unname(coef(summary(lm(formula, data)))[, 1:2]),
       left = c(lag$LMtest), iv = unname(coef(stages)[c(2:4, 1)]))
}

panel <- read.csv("lag_panel.csv")
panel <- panel[(panel$id + 3 * panel$year) %% 11 != 0, ]
rook <- function(i, j) abs(i %/% 5 - j %/% 5) + abs(i %% 5 - j %% 5) == 1
w <- by_row(outer(panel$id, panel$id, rook) * outer(panel$year, panel$year, "=="))
effects <- list(unit = "factor(id)", period = "factor(year)", both = c("factor(id)", "factor(year)"))
jsonlite::write_json(list(
  queen = columbus("queen", FALSE), durbin = columbus("queen", TRUE), knn = columbus("knn", FALSE),
  near = columbus("near", FALSE),
  panel = lapply(effects, function(more) error(reformulate(c("a", "b", more), "y"), panel, w, 2:3))),
  "lag_errors.json", auto_unbox = TRUE, digits = 12)
