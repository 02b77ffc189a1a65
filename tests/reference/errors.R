# Robust, clustered and Conley errors of logits, probits, counts, Cox models and least squares in one
# stage and two, by fixest, sandwich and survival. Writes errors_panel.csv and errors.json.
if (!requireNamespace("fixest", quietly = TRUE)) { message("Skipped: no fixest."); quit() }
library(fixest); library(survival)
setFixest_notes(FALSE); setFixest_nthreads(1)
set.seed(1)
side <- 8; units <- side^2; periods <- 12
column <- (1:units - 1) %% side; row <- (1:units - 1) %/% side
A <- 1 * (abs(outer(column, column, "-")) + abs(outer(row, row, "-")) == 1); W <- A / rowSums(A)
smooth <- function() as.vector((diag(units) + A) %*% rnorm(units)) / 2
by_period <- list(); state <- rbinom(units, 1, 0.3); count <- rpois(units, 2)
for (t in 1:periods) {
  x <- round(smooth(), 2); z <- round(rnorm(units), 2); shock <- smooth()
  now <- data.frame(id = 1:units - 1, t, x, z, lon = 20 + column, lat = 5 + row,
    region = paste0("r", column %/% 2, row %/% 2), before = state, share = as.vector(W %*% state),
    total = as.vector(A %*% state), own = log1p(count), near = log1p(as.vector(W %*% count)))
  state <- now$state <- rbinom(units, 1, plogis(-1.2 + 1.5 * state + now$share + 0.6 * x + shock / 2))
  count <- now$count <- rpois(units, exp(0.2 + 0.3 * now$own + 0.3 * x + shock / 2) * (1:units > 2))
  now$y <- round(solve(diag(units) - 0.3 * W, x + z + shock), 3)
  lags <- cbind(W %*% cbind(now$y, x, z), W %*% W %*% cbind(x, z))
  by_period[[t]] <- cbind(now, setNames(data.frame(lags), c("wy", "wx", "wz", "wwx", "wwz")))
}
panel <- do.call(rbind, by_period)
write.csv(panel[c("id", "t", "region", "lon", "lat", "x", "z", "state", "count", "y")],
          "errors_panel.csv", row.names = FALSE, quote = FALSE)
later <- subset(panel, t > 1); later$moved <- 1 * (later$state != later$before)

bare <- ssc(K.adj = FALSE, G.adj = FALSE)
of_fixest <- function(fit, terms) {
  # fixest's sphere is a little larger than ours, but no pair is near the cutoff.
  kinds <- list(robust = list("hetero", ssc()), robust_bare = list("hetero", bare),
    unit = list(~id, ssc()), region = list(~region, ssc()), region_bare = list(~region, bare),
    two_way = list(~region + t, ssc()), conley = list(conley(180, distance = "spherical"), bare))
  if (fit$method == "feols") kinds$plain <- list("iid", ssc())
  lapply(kinds, function(kind) {
    V <- vcov(fit, vcov = kind[[1]], ssc = kind[[2]], vcov_fix = FALSE, attr = TRUE)
    named <- function(values) as.list(setNames(values[terms], names(terms)))
    list(coefficients = named(coef(fit)), standard_errors = named(sqrt(diag(V))),
         df = if (fit$method == "feols") attr(V, "df.t") else 0)
  })
}
glm_of <- function(formula, family, rows) feglm(formula, rows, family, glm.tol = 1e-12, fixef.tol = 1e-10)
lagged <- c(x = "x", past_spatial_lag = "total", lag1 = "before")
counts <- c(x = "x", own = "own", neighbours = "near")
half <- function(name, terms) setNames(terms, paste0(name, ":", names(terms)))
out <- suppressWarnings(list(
  logit = of_fixest(glm_of(state ~ x + total + before, "logit", later), lagged),
  logit_effects = of_fixest(glm_of(state ~ x + total + before | id + t, "logit", later), lagged),
  onset = of_fixest(glm_of(moved ~ x + share, "probit", subset(later, before == 0)),
                    half("onset", c(x = "x", neighbour_share = "share"))),
  exit_alone = of_fixest(glm_of(moved ~ x + z | t, "probit", subset(later, before == 1)),
                         half("exit", c(x = "x", z = "z"))),
  poisson = of_fixest(glm_of(count ~ x + own + near, "poisson", later), counts),
  poisson_effects = of_fixest(glm_of(count ~ x + own + near | id + t, "poisson", later), counts),
  least_squares = of_fixest(feols(y ~ x + z | id + t, panel), c(x = "x", z = "z")),
  two_stages = of_fixest(feols(y ~ x + z | id | wy ~ wx + wz + wwx + wwz, panel),
                         c(x = "x", z = "z", rho = "fit_wy"))))

# Both halves as one fully interacted probit, for the covariance between them.
both <- glm(moved ~ 0 + factor(before) + factor(before):(x + share), binomial("probit"), later,
            control = list(epsilon = 1e-14))
out$between_halves <- sandwich::vcovCL(both, later$region, type = "HC0", cadjust = FALSE)[c(1, 3, 5), c(2, 4, 6)]

cox <- function(by) {
  fit <- coxph(Surv(t - 1, t, state) ~ x + z, panel, cluster = by, eps = 1e-11)
  list(coefficients = as.list(coef(fit)), standard_errors = as.list(sqrt(diag(vcov(fit)))))
}
out$cox <- list(robust_bare = cox(seq_len(nrow(panel))), region_bare = cox(panel$region))
jsonlite::write_json(out, "errors.json", auto_unbox = TRUE, digits = I(9))
