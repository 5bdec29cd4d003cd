# Risk sets in which the ratio of x fades, with coxph's fits in bands and its score tests. make.R runs this.
library(survival)
set.seed(18)

n <- 900
x <- rbinom(n, 1, 0.4)
z <- round(rnorm(n), 2)
g <- sample(c("a", "b", "c"), n, TRUE)
rate <- 0.025 * exp(0.4 * z + 0.3 * (g == "c"))
e <- rexp(n)
early <- rate * 6^x
onset <- ifelse(e < 2 * early, e / early, 2 + (e - 2 * early) / rate)
exit <- pmin(ceiling(onset * 20) / 20, 8)
cases <- which(onset < 8)
d <- do.call(rbind, lapply(seq_along(cases), function(j) {
  others <- setdiff(which(exit >= exit[cases[j]]), cases[j])
  i <- c(cases[j], sample(others, 2))
  data.frame(set = j, case = c(1, 0, 0), time = exit[cases[j]], at_risk = length(others) + 1, x = x[i], z = z[i], g = g[i])
}))
d$clinic <- d$set %% 40
write.csv(d, "tests/reference/bands.csv", row.names = FALSE, quote = FALSE)

# `by` is the column of sets. With `time`, all that share a time are one set, of several cases.
fit <- function(columns, by, ...) {
  coxph(Surv(rep(1, nrow(d)), d$case) ~ columns + strata(d[[by]]), ties = if (by == "set") "breslow" else "exact", ...)
}
plain <- model.matrix(~ x + z + g, d)[, -1]

banded <- function(by) {
  band <- cut(d$time, c(-Inf, 2, 5, Inf))
  late <- d$time > 3
  found <- fit(cbind(d$x * model.matrix(~ band - 1), d$z, plain[, "gb"] * cbind(!late, late), plain[, "gc"] * cbind(!late, late)), by)
  data.frame(name = paste("banded by", by), estimate = unname(coef(found)), standard_error = sqrt(diag(vcov(found))))
}

# The score test of the tested columns times the rank of the set's time, at the fit without them.
drift <- function(name, tested, by, robust = FALSE) {
  sets <- !duplicated(d[[by]])
  ranks <- rank(d$time[sets])[match(d[[by]], d[[by]][sets])]
  b <- coef(fit(plain, by))
  at <- fit(cbind(plain, plain[, tested] * (ranks - mean(ranks))), by, init = c(b, rep(0, length(tested))), iter.max = 0)
  statistic <- at$score
  if (robust) {
    old <- seq_along(b)
    information <- solve(at$var)
    u <- residuals(at, "score", collapse = d$clinic)
    u <- u[, -old, drop = FALSE] - u[, old] %*% solve(information[old, old], information[old, -old])
    statistic <- colSums(u) %*% solve(crossprod(u), colSums(u))
  }
  data.frame(name = name, estimate = pchisq(c(statistic), length(tested), lower.tail = FALSE), standard_error = NA)
}

write.csv(rbind(
  banded("set"), banded("time"),
  drift("x by set", "x", "set"), drift("g by set", c("gb", "gc"), "set"),
  drift("x by time", "x", "time"), drift("g by time", c("gb", "gc"), "time"),
  drift("x in clinics", "x", "set", TRUE), drift("g in clinics", c("gb", "gc"), "set", TRUE)
), "tests/reference/bands_values.csv", row.names = FALSE)
