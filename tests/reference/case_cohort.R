# Prentice's fit to a case-cohort study with tied times, from coxph. make.R runs this.
library(survival)
set.seed(41)
size <- 600
cohort <- data.frame(x = rbinom(size, 1, 0.4), z = round(rnorm(size), 1), stage = sample(c("I", "II", "III"), size, TRUE))
cohort$entry <- pmax(0, sample(-40:25, size, TRUE))
event <- with(cohort, entry + ceiling(rexp(size, 0.0012 * exp(0.8 * x + 0.4 * z + 0.5 * (stage == "III")))))
end <- pmin(100, cohort$entry + ceiling(rexp(size, 0.004)))
cohort <- transform(cohort, exit = pmin(event, end), case = as.integer(event <= end), sub = as.integer(1:size %in% sample(size, 120)))
people <- subset(cohort, case == 1 | sub == 1)
write.csv(people, "tests/reference/case_cohort.csv", row.names = FALSE)

# A case outside the subcohort enters just before its time.
rows <- function(from) transform(people, id = seq_along(case), start = ifelse(sub == 1, from, exit - 0.01))
model <- Surv(start, exit, case) ~ x + z + stage + cluster(id)
exact <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
late <- rows(people$entry)
banded <- survSplit(Surv(start, exit, case) ~ ., late, cut = 40, episode = "band")
fits <- list(
  from_zero = coxph(model, rows(0), ties = "breslow", control = exact),
  delayed = coxph(model, late, ties = "breslow", control = exact),
  banded = coxph(update(model, ~ I(x * (band == 1)) + I(x * (band == 2)) + . - x), banded, ties = "breslow", control = exact)
)
values <- do.call(rbind, lapply(names(fits), function(name) {
  data.frame(fit = name, estimate = coef(fits[[name]]), standard_error = sqrt(diag(vcov(fits[[name]]))))
}))

# The score test of x times the rank of the case's time, with the score's robust variance.
times <- people$exit[people$case == 1]
split <- survSplit(Surv(start, exit, case) ~ ., late, cut = unique(times))
split$drift <- split$x * approx(times, rank(times), split$exit, rule = 2, ties = mean)$y
wider <- coxph(update(model, ~ . + drift), split, ties = "breslow", init = c(coef(fits$delayed), 0), iter.max = 0)
step <- (residuals(wider, "score", collapse = split$id) %*% wider$naive.var)[, 5]
p <- pchisq(sum(step)^2 / sum(step^2), 1, lower.tail = FALSE)
values <- rbind(values, data.frame(fit = "p_constant_ratio", estimate = p, standard_error = NA))
write.csv(values, "tests/reference/case_cohort_values.csv", row.names = FALSE)
