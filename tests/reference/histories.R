# Cox models by survival, a pooled event history by glm, counts by surveillance and MASS, and a CAR
# logit by mgcv, on one simulated map. Writes the tables as CSV, and histories.json.
suppressMessages({library(survival); library(surveillance); library(MASS); library(mgcv)})
set.seed(1)
side <- 5; units <- side^2; periods <- 24
B <- 1 * (as.matrix(dist(expand.grid(1:side, 1:side))) == 1); dimnames(B) <- list(1:units, 1:units)
W <- B * outer(1:units, 1:units, function(i, j) 1 + (i + 2 * j) %% 3)
links <- which(W > 0, arr.ind = TRUE)
write.csv(data.frame(from_id = links[, 1], to_id = links[, 2], weight = W[links]),
          "histories_links.csv", row.names = FALSE)
found <- function(fit, covariance = vcov(fit), keep = names(coef(fit)))
  list(coefficients = as.list(coef(fit)[keep]), standard_errors = as.list(sqrt(diag(covariance))[keep]))
out <- list()

# Three policies, with late entry, ties, and a covariate that changes once.
spells <- expand.grid(id = 1:units, policy = c("a", "b", "c"), stringsAsFactors = FALSE)
spells$start <- sample(c(0, 0, 0, 2.5, 4), nrow(spells), TRUE)
spells$x <- round(rnorm(nrow(spells)), 2)
spells$end <- pmin(spells$start + ceiling(rexp(nrow(spells), exp(-2 + 0.5 * spells$x)) * 2) / 2, 15)
spells$event <- 1 * (spells$end < 15)
rows <- survSplit(Surv(start, end, event) ~ ., spells, cut = 5.25)
rows$z <- round(runif(nrow(rows)), 2)
write.csv(rows, "histories_spells.csv", row.names = FALSE)
cut <- survSplit(Surv(start, end, event) ~ ., rows, cut = unique(spells$end))
cut$neighbour_share <- mapply(function(id, policy, end) {
  own <- spells[spells$policy == policy, ]
  sum(W[id, ] * (own$event == 1 & own$end < end)) / sum(W[id, ])
}, cut$id, cut$policy, cut$end)
for (ties in c("efron", "breslow")) {
  model <- Surv(start, end, event) ~ x + z + neighbour_share + strata(policy)
  fit <- coxph(model, cut, ties = ties)
  out[[ties]] <- c(found(fit), list(log_likelihood = fit$loglik[2],
    clustered = as.list(sqrt(diag(vcov(coxph(model, cut, ties = ties, cluster = id))))),
    chi_squares = unname(cox.zph(fit)$table[, "chisq"])))
}

panel <- expand.grid(id = 1:units, t = 1:periods)
panel$x <- round(rnorm(nrow(panel)), 2)
panel$size <- 1 + panel$id %% 4
level <- sin(panel$id / 3)
panel$count <- rnbinom(nrow(panel), 2, mu = 1)
for (t in 2:periods) {
  now <- panel$t == t; before <- panel$count[panel$t == t - 1]
  mean <- panel$size[now] * exp(-1.5 + 0.5 * panel$x[now] + level[now]) + 0.3 * before + 0.03 * W %*% before
  panel$count[now] <- rnbinom(units, 2, mu = mean)
}
write.csv(panel, "histories_counts.csv", row.names = FALSE)
wide <- function(field) matrix(panel[[field]], periods, byrow = TRUE, dimnames = list(NULL, 1:units))
x <- wide("x")
for (name in c("additive", "joint")) {
  background <- if (name == "joint") ~ -1 + x + ri() else ~ 1 + x
  fit <- hhh4(sts(wide("count")), list(end = list(f = background, offset = wide("size")), ar = list(f = ~ 1),
    ne = list(f = ~ 1, weights = t(W), normalize = TRUE), family = "NegBin1", data = list(x = x),
    optimizer = list(stop = list(tol = 1e-8, niter = 200))))
  out[[name]] <- list(coefficients = as.list(fixef(fit)),
    standard_errors = as.list(fixef(fit, se = TRUE)[, 2]), variance = c(fit$Sigma))
}
later <- panel[panel$t > 1, ]
before <- wide("count")[-periods, ]
later$own <- log1p(c(t(before)))
later$neighbours <- log1p(c(W %*% t(before) / rowSums(W)))
out$loglinear <- found(glm.nb(count ~ x + own + neighbours + offset(log(size)), later))

later$y <- 1 * (later$count > 0)
later$lag1 <- 1 * (later$own > 0)
later$past_spatial_lag <- c(W %*% t(before > 0))
later$place <- factor(later$id)
Q <- diag(rowSums(B)) - B
fit <- gam(y ~ x + lag1 + past_spatial_lag + s(place, bs = "mrf", xt = list(penalty = Q)), binomial, later,
           method = "REML", control = gam.control(scalePenalty = FALSE))
first <- predict(fit, later[1:units, ], type = "terms", se.fit = TRUE)
out$car <- c(found(fit, keep = names(coef(fit))[2:4]), list(variance = unname(1 / fit$sp),
  frailties = unname(first$fit[, "s(place)"]), errors = unname(first$se.fit[, "s(place)"])))
jsonlite::write_json(out, "histories.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
