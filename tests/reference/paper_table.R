# The columns of a paper's table by lm, glm with dummies on all rows, coxph and fixest.
# Writes paper_table_panel.csv and paper_table.json.
library(fixest)
library(survival)
set.seed(1)
n <- 36
A <- 1 * (as.matrix(dist(expand.grid(1:6, 1:6), "manhattan")) == 1)
W <- A / rowSums(A)
panel <- expand.grid(id = 0:35, year = 2000:2023)
rows <- nrow(panel)
around <- function(weights, values) c(weights %*% matrix(values, n))
before <- function(values) c(rep(NA, n), head(values, -n))
# Units 0 to 3 never have an event, and in 2010 none has.
possible <- panel$id > 3 & panel$year != 2010
panel <- within(panel, {
  gdp <- round(rnorm(rows), 2)
  rain <- round(rnorm(rows), 2)
  area <- 1 + id %% 7
  region <- ifelse(id == 35, NA, id %/% 9)
  y <- round(around(solve(diag(n) - 0.4 * W), gdp + rain + rnorm(rows)), 2)
  war <- rbinom(rows, 1, plogis(gdp / 2 - 0.5)) * possible
  riots <- rpois(rows, exp(gdp / 2)) * possible
})
write.csv(panel, "paper_table_panel.csv", row.names = FALSE, na = "")

column <- function(model, terms, covariance = vcov(model)) {
  list(estimate = unname(coef(model)[terms]), se = unname(sqrt(diag(covariance))[terms]),
       n = nobs(model), log_likelihood = as.numeric(logLik(model)))
}
dummies <- c("", "", "+ factor(year)", "+ factor(year) + factor(id)")
# `values` is the outcome in its terms. The dummies of levels that never vary run off to infinity.
four <- function(outcome, values, near, family) {
  data <- data.frame(panel, own = before(values), near = before(near))
  lapply(1:4, function(at) {
    terms <- c("gdp", "own", if (at > 1) "near")
    formula <- paste(outcome, "~", paste(terms, collapse = "+"), dummies[at])
    control <- list(epsilon = 1e-12, maxit = 100)
    column(suppressWarnings(glm(as.formula(formula), family, data, control = control)), terms)
  })
}
found <- list(
  logit = four("war", panel$war, around(A, panel$war), binomial),
  poisson = four("riots", log1p(panel$riots), log1p(around(W, panel$riots)), poisson)
)

data <- data.frame(panel, own = before(panel$y), was = before(panel$war))
found$lagged <- column(lm(y ~ gdp + area + own, data), c("gdp", "area", "own"))
plain <- lm(y ~ gdp + rain, data)
found$by_period <- column(plain, c("gdp", "rain"), sandwich::vcovCL(plain, ~year, type = "HC0"))
onsets <- glm(war ~ gdp, binomial, subset(data, was == 0), control = list(epsilon = 1e-14))
found$onsets <- column(onsets, "gdp", sandwich::vcovCL(onsets, ~id, type = "HC0"))
at_risk <- subset(data, ave(war, id, FUN = cumsum) - war == 0)
found$cox <- column(coxph(Surv(year - 1, year, war) ~ gdp, at_risk), "gdp")

# Unit 35 has no region, so the fit leaves it out. It is still a neighbour.
data <- data.frame(panel, near = around(W, panel$y), z = around(W, panel$rain))
data$past <- before(around(W, panel$war))
data <- subset(data, !is.na(region))
effects <- c("", "| year", "| id + year", "| id + region^year")
found$two_stages <- c(
  list(column(feols(y ~ gdp + rain, data, cluster = ~id), c("gdp", "rain"))),
  lapply(effects, function(own) {
    model <- feols(as.formula(paste("y ~ gdp + rain", own, "| near ~ z")), data, cluster = ~id)
    column(model, c("gdp", "rain", "fit_near"))
  })
)
data <- subset(data, !is.na(past))
found$probit <- lapply(0:4, function(at) {
  terms <- c("gdp", if (at) c("past", "gdp:past"))
  formula <- as.formula(paste("war ~", paste(terms, collapse = "+"), c("", effects)[at + 1]))
  model <- feglm(formula, data, binomial("probit"), vcov = "hetero", glm.tol = 1e-12, notes = FALSE)
  column(model, terms)
})
jsonlite::write_json(found, "paper_table.json", digits = 10, auto_unbox = TRUE)
