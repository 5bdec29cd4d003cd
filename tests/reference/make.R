# Writes the data and the values that the tests hold casebound against. The tests themselves need no R.
# Run from the project's root: Rscript tests/reference/make.R
library(survival)
library(brglm2)
set.seed(20)
save <- function(frame, name) write.csv(frame, file.path("tests/reference", name), row.names = FALSE)
values <- NULL
keep <- function(name, fit, unit = 1) {
  values <<- rbind(values, data.frame(
    fit = name, term = names(coef(fit)), estimate = coef(fit) / unit, standard_error = sqrt(diag(vcov(fit))) / unit
  ))
}
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-15, iter.max = 100)

draw_sets <- function(members, cases) {
  set <- rep(seq_along(members), members)
  rows <- data.frame(
    set,
    exposed = rbinom(length(set), 1, 0.3),
    year = sample(1990:2020, length(set), TRUE),
    income = round(rlnorm(length(set), 10.5, 0.5)),
    case = 0
  )
  odds <- with(rows, exp(0.8 * exposed + 0.03 * (year - 2000) - 1e-5 * income))
  for (j in seq_along(members)) {
    inside <- which(set == j)
    rows$case[inside[sample.int(members[j], cases[j], prob = odds[inside])]] <- 1
  }
  rows[sample(nrow(rows)), ]
}
members <- sample(2:9, 150, TRUE)
extracts <- list(
  one_case = draw_sets(members, rep(1, 150)),
  tied = draw_sets(c(members[1:60], 40, 90), c(pmin(members[1:60], sample(1:4, 60, TRUE)), 12, 70)),
  one_large_set = draw_sets(2000, 200)
)
for (name in names(extracts)) {
  save(extracts[[name]], paste0(name, ".csv"))
  # clogit overflows on the large set unless every column is centred and small.
  rows <- transform(extracts[[name]], exposed = exposed - 0.3, income = income / 1e4)
  keep(name, clogit(case ~ exposed + year + income + strata(set), rows, control = tight), c(1, 1, 1e4))
}

oesophagus <- read.csv("data/raw/ille_et_vilaine.csv")
keep("oesophagus", glm(
  status == "case" ~ alcohol + tobacco + age, binomial, oesophagus,
  weights = n, control = list(epsilon = 1e-14)
))

sparse <- data.frame(exposed = rbinom(60, 1, 0.25), age = round(rnorm(60, 50, 10)), time = round(runif(60, 1, 9), 1))
sparse$case <- rbinom(60, 1, plogis(-1.5 + 1.5 * sparse$exposed + 0.04 * (sparse$age - 50)))
sparse$separated <- pmax(sparse$case, sparse$exposed)
sparse$events <- rpois(60, 0.05 * sparse$time * exp(sparse$exposed))
save(sparse, "sparse.csv")
reduced <- function(formula, family, type) {
  glm(formula, family, sparse, method = "brglmFit", type = type, epsilon = 1e-12, maxit = 1000)
}
keep("firth", reduced(case ~ exposed + age, binomial, "AS_mean"))
keep("firth_separated", reduced(separated ~ exposed + age, binomial, "AS_mean"))
keep("bias_corrected", reduced(case ~ exposed + age, binomial, "correction"))
keep("poisson", glm(events ~ exposed + age + offset(log(time)), poisson, sparse, control = list(epsilon = 1e-14)))
keep("poisson_firth", reduced(events ~ exposed + age + offset(log(time)), poisson, "AS_mean"))
keep("poisson_bias_corrected", reduced(events ~ exposed + age + offset(log(time)), poisson, "correction"))
save(values, "coefficients.csv")

cohort <- data.frame(exposed = rbinom(120, 1, 0.4), age = round(rnorm(120, 50, 8)), entry = round(runif(120, 0, 2), 5))
event <- cohort$entry + rexp(120, 0.1 * exp(0.7 * cohort$exposed + 0.02 * (cohort$age - 50)))
cohort$exit <- round(pmin(event, 6), 5)
cohort$event <- as.integer(event < 6)
stopifnot(!anyDuplicated(cohort$exit[cohort$event == 1]))
save(cohort, "cohort.csv")
cox <- coxph(Surv(entry, exit, event) ~ exposed + age, cohort, ties = "breslow", control = tight)
curves <- summary(survfit(cox, data.frame(exposed = 0:1, age = 50), ctype = 1), times = c(3, 6))
save(data.frame(time = c(3, 6), reference = curves$cumhaz[, 1], exposed = curves$cumhaz[, 2]), "breslow.csv")

source("tests/reference/paper.R")
source("tests/reference/splines.R")
source("tests/reference/case_cohort.R")
source("tests/reference/bands.R")
source("tests/reference/aalen_johansen.R")
source("tests/reference/exact.R")
source("tests/reference/cox.R")
