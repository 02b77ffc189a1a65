# Poisson models with fixed effects and errors clustered by unit, by glm and sandwich, on the rows
# that the effects do not fit exactly. Writes clusters_counts.csv and clusters.json.
set.seed(1)
units <- 16; periods <- 12
panel <- expand.grid(id = 0:(units - 1), t = 1:periods)
panel$x <- round(rnorm(nrow(panel)), 2)
panel$y <- rpois(nrow(panel), exp(1 + 0.3 * panel$x + sin(panel$id) / 2))
# Six units and a period have no events. Unit 6 has one row to explain, and unit 7 has its one in
# the empty period.
panel$y[panel$id < 6 | panel$t == 5] <- 0
panel <- subset(panel, !(id == 6 & t > 2) & !(id == 7 & !t %in% 4:5))
write.csv(panel, "clusters_counts.csv", row.names = FALSE)

# Each unit's one neighbour is the next, around a ring.
at <- function(id, t) panel$y[match(paste(id, t), paste(panel$id, panel$t))]
panel$own <- log1p(at(panel$id, panel$t - 1))
panel$neighbours <- log1p(at((panel$id + 1) %% units, panel$t - 1))
panel$neighbours[is.na(panel$neighbours)] <- 0
rows <- subset(panel, !is.na(own))
models <- list(
  unit = list(y ~ x + own + neighbours + factor(id), subset(rows, id > 7)),
  period = list(y ~ x + own + neighbours + factor(t), subset(rows, t != 5)),
  both = list(y ~ x + own + neighbours + factor(id) + factor(t), subset(rows, id > 7 & t != 5)))
terms <- c("x", "own", "neighbours")
out <- lapply(models, function(model) {
  fit <- glm(model[[1]], poisson, model[[2]], control = list(epsilon = 1e-13))
  errors <- sqrt(diag(sandwich::vcovCL(fit, model[[2]]$id, type = "HC0")))[terms]
  list(coefficients = as.list(coef(fit)[terms]), standard_errors = as.list(errors),
       upper = as.list(coef(fit)[terms] + qt(0.975, length(unique(model[[2]]$id)) - 1) * errors))
})
jsonlite::write_json(out, "clusters.json", auto_unbox = TRUE, digits = 10)
