# Survival fits by survival, a censored lag model by mvtnorm, and chain diagnostics by coda and
# posterior. Writes the simulated data as CSV, and durations.json.
suppressMessages({library(survival); library(mvtnorm); library(coda)})
set.seed(1)

n <- 150
spells <- data.frame(id = 1:n, x = round(rnorm(n, 5, 2), 3), group = sample(c("a", "b", "c"), n, TRUE))
time <- ceiling(rweibull(n, 1.4, exp(1 + 0.3 * spells$x + 0.5 * (spells$group == "b"))))
spells$end <- pmin(time, sample(10:40, n, TRUE))
spells$event <- 1 * (time == spells$end)
spells$start <- floor(spells$end * runif(n) * rbinom(n, 1, 0.3))
write.csv(spells, "durations_spells.csv", row.names = FALSE)
plain <- sapply(c("weibull", "loglogistic", "lognormal", "exponential"), function(baseline) {
  fit <- survreg(Surv(end, event) ~ x + group, spells, dist = baseline,
                 control = survreg.control(rel.tolerance = 1e-13))
  se <- sqrt(diag(vcov(fit)))
  shaped <- baseline != "exponential"
  list(estimate = unname(c(coef(fit), if (shaped) 1 / fit$scale)),
       se = unname(c(se[1:4], if (shaped) se[5] / fit$scale)), log_likelihood = fit$loglik[2])
}, simplify = FALSE)
curve <- survfit(Surv(start, end, event) ~ 1, spells)

# A 6 by 5 rook lattice with 6 units censored. The orthant probability is by Miwa's exact recursion.
cells <- expand.grid(column = 1:6, row = 1:5)
w <- 1 * (as.matrix(dist(cells, "manhattan")) == 1)
w <- w / rowSums(w)
x <- round(rnorm(30), 3)
y <- drop(solve(diag(30) - 0.5 * w, 1 - x + rnorm(30)))
time <- round(exp(pmin(y, mean(sort(y)[24:25]))), 5)
seen <- time < max(time)
write.csv(data.frame(id = 0:29, x, time, event = 1 * seen), "durations_lattice.csv", row.names = FALSE)
log_likelihood <- function(theta) {
  inverse <- solve(diag(30) - theta[3] * w)
  mean <- drop(inverse %*% (theta[1] + theta[2] * x))
  v <- theta[4]^2 * tcrossprod(inverse)
  slope <- v[!seen, seen] %*% solve(v[seen, seen])
  given <- v[!seen, !seen] - slope %*% v[seen, !seen]
  room <- mean[!seen] + drop(slope %*% (log(time[seen]) - mean[seen])) - log(time[!seen])
  dmvnorm(log(time[seen]), mean[seen], v[seen, seen], log = TRUE) +
    log(pmvnorm(upper = room, sigma = (given + t(given)) / 2, algorithm = Miwa(1024))[1])
}
top <- optim(c(1, -1, 0.4, 1), function(theta) -log_likelihood(theta), method = "L-BFGS-B",
             lower = c(-Inf, -Inf, -0.9, 0.3), upper = c(Inf, Inf, 0.9, 3), hessian = TRUE,
             control = list(factr = 1e3))

# Four chains each of a quick mixer, a slow one with ties, one that drifts, and one with a wide chain.
chain <- function(phi) as.numeric(arima.sim(list(ar = phi), 300))
chains <- list(quick = replicate(4, chain(-0.3)), slow = round(replicate(4, chain(0.9)), 1),
               drifting = replicate(4, chain(0.3) + 6 * exp(-(1:300) / 30)),
               wide = replicate(4, chain(0.2)) %*% diag(c(1, 1, 1, 3)))
chains <- lapply(chains, round, 4)
write.csv(do.call(cbind.data.frame, chains), "durations_chains.csv", row.names = FALSE)
diagnose <- function(draws) list(
  rhat = posterior::rhat(draws), ess = posterior::ess_bulk(draws),
  geweke = apply(draws, 2, function(one) unname(geweke.diag(mcmc(one))$z)),
  heidelberger_welch = apply(draws, 2, function(one) heidel.diag(mcmc(one))[1, "pvalue"]))

jsonlite::write_json(list(
  plain = plain,
  kaplan_meier = with(curve, list(time = time, at_risk = n.risk, kaplan_meier = surv, lower = lower, upper = upper)),
  censored = list(estimate = top$par, se = sqrt(diag(solve(top$hessian))), log_likelihood = -top$value),
  chains = lapply(chains, diagnose)), "durations.json", auto_unbox = TRUE, digits = 10)
