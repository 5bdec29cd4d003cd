# A cohort with late entry, tied times and competing deaths, and its cumulative incidence from survfit.
# make.R runs this.
library(survival)
set.seed(17)
size <- 400
people <- data.frame(person = 1:size, sex = sample(c("f", "m"), size, TRUE), x = rbinom(size, 1, 0.4))
people$z <- round(rnorm(size), 2)
people$entry <- ifelse(runif(size) < 0.3, sample(1:8, size, TRUE), 0)
ends <- with(people, cbind(runif(size, 5, 60), rexp(size, 0.012 * exp(0.8 * x + 0.5 * z)), rexp(size, 0.02 + 0.02 * (sex == "m"))))
people$exit <- people$entry + ceiling(apply(ends, 1, min))
people$status <- apply(ends, 1, which.min) - 1
write.csv(people, "tests/reference/mortal_cohort.csv", row.names = FALSE)

risk <- function(sex, start, end) {
  rows <- people[people$exit > start & (sex == "" | people$sex == sex), ]
  fit <- survfit(Surv(pmax(entry, start), exit, factor(status)) ~ 1, rows, id = person)
  summary(fit, times = end)$pstate[, 2]
}
values <- merge(data.frame(sex = c("", "f", "m")), data.frame(period = c("all", "late"), start = c(0, 6), end = c(15, 14)))
values$risk <- mapply(risk, values$sex, values$start, values$end)
write.csv(values, "tests/reference/aalen_johansen.csv", row.names = FALSE)
