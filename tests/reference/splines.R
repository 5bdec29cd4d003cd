# Logistic fits with splines and centred terms, from glm. make.R runs this.
library(splines)
set.seed(31)
size <- 500
splines <- data.frame(age = round(runif(size, 20, 80)), drinks = rnbinom(size, size = 0.9, mu = 6))
splines$case <- with(splines, rbinom(size, 1, plogis(-1 + sin(age / 10) + 0.4 * log1p(drinks))))
write.csv(splines, "tests/reference/splines.csv", row.names = FALSE)

# Each model as casebound writes it, and as R does.
models <- list(
  c("ns(age, df=4)", "ns(age, df = 4)"),
  c("ns(age, 1)", "ns(age, 1)"),
  c("ns(drinks, df=3) + age", "ns(drinks, df = 3) + age"),
  c("ns(age, knots=[60, 35, 50])", "ns(age, knots = c(60, 35, 50))"),
  c("ns(age, knots=50)", "ns(age, knots = 50)"),
  c("ns(age, df=3, lower_bound=30, upper_bound=60)", "ns(age, df = 3, Boundary.knots = c(30, 60))"),
  c("ns(np.log(age), df=2) * drinks", "ns(log(age), df = 2) * drinks"),
  c("bs(age, knots=[60, 35, 50])", "bs(age, knots = c(60, 35, 50))")
)
fits <- do.call(rbind, lapply(models, function(model) {
  fit <- glm(reformulate(model[2], "case"), binomial, splines, control = list(epsilon = 1e-14))
  eta <- predict(fit, data.frame(age = c(25, 70), drinks = 2))
  data.frame(model = model[1], estimate = coef(fit), standard_error = sqrt(diag(vcov(fit))), odds_ratio = exp(diff(eta)[[1]]))
}))
write.csv(fits, "tests/reference/spline_values.csv", row.names = FALSE)
