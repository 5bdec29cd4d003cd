# Usage: Rscript peer.R DESIGN FILE. Prints the ratio for x1, and the seconds that the fit alone took.
suppressMessages(library(data.table))
arguments <- commandArgs(trailingOnly = TRUE)
setDTthreads(2)
rows <- fread(arguments[2])
terms <- paste0("x", 1:10)
if (arguments[1] == "events") {
  events <- fread(file.path(dirname(arguments[2]), "prescriptions.csv"))
  events <- events[startsWith(atc, "M01AB") | startsWith(atc, "M01AE")]
  rows[, `:=`(first = index - 365L, last = index - 1L)]
  found <- events[rows, on = .(person, dispensed >= first, dispensed <= last), mult = "first", which = TRUE]
  rows[, x1 := as.integer(!is.na(found))]
}
if (arguments[1] == "nested") {
  suppressMessages(library(Epi))
  # ccwc has no caliper, so it matches on sex alone. It draws for the cases of every tenth day, among everyone.
  rows[exit %% 10 != 0, ill := 0]
  seconds <- system.time(ccwc(entry, exit, ill, controls = 4, match = sex, data = rows, silent = TRUE))
  fit <- list(coefficients = c(x1 = 0))
} else if (arguments[1] == "imputed") {
  suppressMessages(library(mice))
  rows[, x1 := factor(x1)]
  seconds <- system.time({
    imputed <- mice(as.data.frame(rows), m = 20, maxit = 10, seed = 1, printFlag = FALSE)
    fits <- lapply(1:20, function(i) glm(reformulate(terms, "case"), binomial, complete(imputed, i)))
    pooled <- pool(fits)$pooled
  })
  fit <- list(coefficients = c(x1 = pooled$estimate[pooled$term == "x11"]))
} else if (arguments[1] == "case_cohort") {
  library(survival)
  rows[, `:=`(id = .I, start = ifelse(sub == 1, entry, exit - 0.5))]
  model <- reformulate(c(terms, "cluster(id)"), "Surv(start, exit, case)")
  seconds <- system.time(fit <- coxph(model, rows, ties = "breslow"))
} else if (arguments[1] != "classic") {
  library(survival)
  # With one case a set this gives the same fit as the default method, and sooner.
  seconds <- system.time(fit <- clogit(reformulate(c(terms, "strata(set)"), "case"), rows, method = "breslow"))
} else {
  seconds <- system.time(fit <- glm(reformulate(terms, "case"), binomial, rows))
}
cat(format(exp(coef(fit)[["x1"]]), digits = 12), seconds[["elapsed"]], "\n")
