# Cox's model with Breslow's ties, in the cohort of aalen_johansen.R. make.R runs this.
library(survival)
people <- read.csv("tests/reference/mortal_cohort.csv")
fitted <- function(matched, model) {
  fit <- coxph(model, people, ties = "breslow", control = coxph.control(eps = 1e-11))
  data.frame(matched, term = names(coef(fit)), estimate = coef(fit), standard_error = sqrt(diag(vcov(fit))))
}
values <- rbind(
  fitted(FALSE, Surv(entry, exit, status == 1) ~ x + z),
  fitted(TRUE, Surv(entry, exit, status == 1) ~ x + z + strata(sex))
)
write.csv(values, "tests/reference/cox.csv", row.names = FALSE)
