# The lag model, its impacts and the tests of OLS residuals by spatialreg and spdep, on Columbus.
# Writes the variables and each network's links as CSV, and lag.json.
suppressMessages({library(spdep); library(spatialreg); library(sf)})
map <- st_read(system.file("shapes/columbus.shp", package = "spData"), quiet = TRUE)
data <- data.frame(id = map$POLYID, crime = map$CRIME, income = map$INC, value = map$HOVAL)
write.csv(data, "lag_columbus.csv", row.names = FALSE)
centres <- cbind(map$X, map$Y)
nb <- list(queen = poly2nb(map), knn = knn2nb(knearneigh(centres, 4)), near = dnearneigh(centres, 0, 2.5))
write.csv(do.call(rbind, lapply(names(nb), function(name) data.frame(
  network = name, from_id = rep(data$id, lengths(nb[[name]])),
  to_id = c(NA, data$id)[unlist(nb[[name]]) + 1]))), "lag_links.csv", row.names = FALSE, na = "")

fit <- function(network, style, durbin = FALSE) {
  w <- nb2listw(nb[[network]], style = style, zero.policy = TRUE)
  lagged <- transform(data, w_income = lag.listw(w, income, TRUE), w_value = lag.listw(w, value, TRUE))
  formula <- if (durbin) crime ~ income + value + w_income + w_value else crime ~ income + value
  model <- lagsarlm(formula, lagged, w, zero.policy = TRUE, control = list(tol.opt = 1e-12))
  if (!durbin) effects <- impacts(model, listw = w, zero.policy = TRUE)
  if (durbin) effects <- impacts(lagsarlm(crime ~ income + value, data, w, Durbin = TRUE), listw = w)
  # spatialreg's total is b / (1 - rho), which holds only if every row of W sums to 1.
  if (any(abs(rowSums(listw2mat(w)) - 1) > 1e-9)) {
    effects$total <- coef(model)[c("income", "value")] * mean(rowSums(invIrW(w, model$rho)))
    effects$indirect <- effects$total - c(effects$direct)
  }
  ols <- lm(formula, lagged)
  tests <- suppressWarnings(lm.LMtests(ols, w, test = "all", zero.policy = TRUE))
  moran <- lm.morantest(ols, w, zero.policy = TRUE)
  list(estimate = unname(c(model$coefficients, model$rho, sqrt(model$s2))),
       se = unname(c(model$rest.se, model$rho.se, sqrt(model$resvar[1, 1] / model$s2) / 2)),
       log_likelihood = c(model$LL), aic = AIC(model), bic = BIC(model),
       impacts = lapply(effects[c("direct", "indirect", "total")], unname),
       ols = unname(coef(summary(ols))[, 1:2]), ols_log_likelihood = c(logLik(ols)),
       tests = lapply(tests[1:4], function(test) c(test$statistic, test$p.value)),
       moran = unname(c(moran$estimate[1], moran$statistic)))
}
jsonlite::write_json(list(
  row = fit("queen", "W"), minmax = fit("queen", "minmax"), asymmetric = fit("knn", "W"),
  islands = fit("near", "W"), durbin = fit("queen", "W", TRUE)), "lag.json", auto_unbox = TRUE, digits = 12)
