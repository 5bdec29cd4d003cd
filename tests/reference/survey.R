# Writes the data and the values for the tests of `weights` and `cluster`. The tests themselves need no R.
# Run from the project's root: Rscript tests/reference/survey.R
suppressMessages(library(survey))
library(sandwich)
set.seed(17)
save <- function(frame, name) write.csv(frame, file.path("tests/reference", name), row.names = FALSE)
values <- NULL
keep <- function(name, term, estimate, standard_error = NA) {
  values <<- rbind(values, data.frame(fit = name, term, estimate, standard_error))
}
keep_fit <- function(name, fit, v = vcov(fit)) keep(name, names(coef(fit)), coef(fit), sqrt(diag(v)))
tight <- glm.control(epsilon = 1e-14, maxit = 100)

# People in 40 clinics, each with a level and an effect of its own. The weights depend on the exposure.
n <- 600
clinic <- sample(40, n, TRUE)
rows <- data.frame(
  clinic,
  site = sample(c("east", "west"), n, TRUE),
  exposed = rbinom(n, 1, plogis(rnorm(40)[clinic] - 0.4)),
  dose = sample(c("a", "b", "c"), n, TRUE),
  age = sample(30:70, n, TRUE),
  time = round(runif(n, 1, 4), 1)
)
eta <- with(rows, -1 + rnorm(40, 0, 0.5)[clinic] + rnorm(40, 0.7, 0.6)[clinic] * exposed + 0.02 * (age - 50))
rows$case <- rbinom(n, 1, plogis(eta + 0.3 * (rows$dose == "c")))
rows$events <- rpois(n, rows$time * exp(eta))
rows$base <- pmax(1 - rows$case, rbinom(n, 1, 0.3))
rows$w <- with(rows, round(runif(n, 1, 3) * ifelse(case, 1, 20 + 30 * (1 - exposed)) * (1 + (site == "west")), 2))
save(rows, "survey.csv")

# The design fixed the number of cases and of controls at each site. To `survey`, that is post-stratification:
# it rescales the weights to those totals, and centres each row's score within its group.
rows$group <- paste(rows$case, rows$site)
rows$one <- 1
rows$score <- match(rows$dose, letters)
fixed <- function(ids, weights) {
  postStratify(svydesign(ids, weights = weights, data = rows), ~group, xtabs(~group, rows))
}
logit <- function(model, design) svyglm(model, design, family = quasibinomial(), control = tight)
both <- fixed(~clinic, ~w)
model <- case ~ exposed + age + site
keep_fit("both", logit(model, both))
keep_fit("weights", logit(model, fixed(~1, ~w)))
keep_fit("cluster", logit(model, fixed(~clinic, ~one)))
rows$rescaled <- weights(both)
keep_fit("free_totals", logit(model, svydesign(~clinic, weights = ~rescaled, data = rows)))

wald <- function(name, model, terms) keep("p", name, regTermTest(logit(model, both), terms, df = Inf)$p[1])
wald("dose", case ~ dose + age + site, ~dose)
wald("trend", case ~ score + age + site, ~score)
wald("age", case ~ age + I(age^2) + I(age^3) + site, ~ age + I(age^2) + I(age^3))
wald("nonlinear", case ~ age + I(age^2) + I(age^3) + site, ~ I(age^2) + I(age^3))
wald("interaction", case ~ exposed * dose + age + site, ~ exposed:dose)
keep_fit("unadjusted", logit(case ~ exposed, both))

for (side in 1:0) {
  design <- svydesign(~1, weights = ~w, data = rows[rows$case == side, ])
  name <- if (side) "cases" else "referents"
  keep(name, c("mean", "sd"), c(coef(svymean(~age, design)), sqrt(coef(svyvar(~age, design)))))
  keep(name, c("a", "b", "c"), 100 * coef(svymean(~dose, design)))
}

robust <- function(name, fit) keep_fit(name, fit, vcovCL(fit, rows$clinic, type = "HC0", cadjust = TRUE))
robust("poisson", glm(events ~ exposed + age + offset(log(time)), poisson, rows, control = tight))
robust("case_base", glm(case ~ exposed + age, binomial, rows, control = tight))

# Sets of one case, for which Breslow's likelihood is the exact one. `survival` leaves out G/(G - 1).
sets <- read.csv("tests/reference/one_case.csv")
sets$centre <- sets$set %% 15
fit <- clogit(
  case ~ exposed + year + strata(set), sets,
  cluster = centre, method = "breslow", control = coxph.control(eps = 1e-13, toler.chol = 1e-15)
)
keep_fit("sets", fit, vcov(fit) * 15 / 14)
save(values, "survey_values.csv")
