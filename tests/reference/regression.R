# Regressions of four families, with absorbed keys, instruments and each kind of errors, by fixest.
# Writes regression_panel.csv and regression.json.
if (!requireNamespace("fixest", quietly = TRUE)) { message("Skipped: regression.R needs fixest."); quit() }
library(fixest)
setFixest_notes(FALSE)
set.seed(1)

# The last 16 units are seen in years of their own, so units and years fall into two parts.
panel <- rbind(expand.grid(unit = 1:48, year = 2001:2009), expand.grid(unit = 49:64, year = 2010:2017))
panel <- panel[runif(nrow(panel)) < 0.85, ]
# Two units have one row each. Without the second, so has the year 2018.
panel <- rbind(panel, data.frame(unit = c(65, 66, 64), year = c(2003, 2018, 2018)))
n <- nrow(panel)
normal <- function() round(rnorm(n), 2)
panel <- within(panel, {
  region <- letters[(unit - 1) %/% 16 + 1]
  sector <- sample(7, n, TRUE)
  district <- unit %% 13
  a <- normal() + unit %% 3
  b <- 1 * (runif(n) < 0.4)
  z1 <- normal()
  z2 <- normal()
  people <- round(exp(rnorm(n, 3, 0.5)))
})
index <- with(panel, 0.5 * (a - 1) - 0.6 * b + sin(unit) / 2 + cos(year) / 3 + sector / 20)
shock <- normal()
panel$d <- round(0.6 * panel$z1 - 0.3 * panel$z2 + 0.2 * panel$a + shock / 2 + normal(), 2)
panel$size <- round(index + 0.4 * panel$d + shock * (1 + panel$b), 2)
panel$event <- 1 * (runif(n) < plogis(index))
panel$count <- rnbinom(n, 3, mu = exp(index) * panel$people / 20)
panel$flow <- signif(panel$count * rexp(n) * 1e6 * 3^(panel$unit %% 8), 4)
panel[panel$unit == 5, c("event", "count", "flow")] <- 0
panel$event[panel$unit == 6] <- 1
panel$a[c(7, 70)] <- NA
write.csv(panel, "regression_panel.csv", row.names = FALSE, na = "", quote = FALSE)

keys <- c("", "unit", "unit + year", "unit + year + sector", "unit + region^year")
exactly <- function(f, formula, ...) f(as.formula(formula), panel, fixef.tol = 1e-11, ...)
by_glm <- function(left, family, ...) function(absorbed) {
  exactly(feglm, paste(left, "~ a + b", absorbed), family = family, glm.tol = 3e-13, glm.iter = 100, ...)
}
models <- list(
  linear = function(absorbed, ...) exactly(feols, paste("size ~ a + b", absorbed), ...),
  instrumented = function(absorbed, ...) exactly(feols, paste("size ~ a + b", absorbed, "| d ~ z1 + z2"), ...),
  logit = by_glm("event", binomial("logit")),
  probit = by_glm("event", binomial("probit")),
  poisson = by_glm("flow", poisson()),
  exposure = by_glm("count", poisson(), offset = ~ log(people)))

# Plain errors are those of lm and glm: they count the effects by their rank, and a likelihood's
# have no factor. Without the small-sample factors, intervals are normal.
none <- ssc(K.adj = FALSE, G.adj = FALSE)
kinds <- list(robust = "hetero", unit = ~ unit, district = ~ district, two_way = ~ unit + year)
errors_of <- function(fit, vcov, factors, normal = FALSE) {
  errors <- sqrt(diag(vcov(fit, vcov, ssc = factors, vcov_fix = FALSE)))
  found <- list(se = errors, upper = confint(fit, vcov = vcov, ssc = factors, vcov_fix = FALSE)[[2]])
  if (normal) found$upper <- coef(fit) + qnorm(0.975) * errors
  if (isTRUE(fit$is_iv)) {
    first <- fit$iv_first_stage$d
    z <- coef(first)[c("z1", "z2")]
    covariance <- vcov(first, vcov, ssc = factors, vcov_fix = FALSE)[names(z), names(z)]
    found$first_stage_f <- c(z %*% solve(covariance, z)) / 2
  }
  found
}

out <- lapply(setNames(nm = names(models)), function(name) lapply(setNames(keys, sub("^$", "none", keys)), function(key) {
  absorbed <- if (nzchar(key)) paste("|", key) else ""
  fit <- whole <- models[[name]](absorbed)
  linear <- fit$method_type == "feols"
  # A row that is alone in its level is among a linear fit's rows, but not among those of its errors.
  if (linear) whole <- models[[name]](absorbed, fixef.rm = "none")
  list(
    terms = sub("^fit_", "", names(coef(fit))), estimates = coef(fit), n = nobs(whole),
    log_likelihood = if (name != "instrumented") c(logLik(whole)) else NA,
    errors = c(
      list(plain = errors_of(fit, "iid", if (linear) ssc(K.exact = TRUE) else none)),
      lapply(kinds, errors_of, fit = fit, factors = ssc()),
      setNames(lapply(kinds, errors_of, fit = fit, factors = none, normal = TRUE), paste(names(kinds), "without factors"))))
}))
jsonlite::write_json(out, "regression.json", auto_unbox = TRUE, digits = I(10), na = "null")
