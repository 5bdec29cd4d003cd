# Usage: Rscript peer.R DESIGN FILE. Prints the ratio for x1, and the seconds that the fit alone took.
suppressMessages(library(data.table))
arguments <- commandArgs(trailingOnly = TRUE)
setDTthreads(2)
rows <- fread(arguments[2])
terms <- paste0("x", 1:10)
if (arguments[1] == "density") {
  library(survival)
  # With one case a set this gives the same fit as the default method, and sooner.
  seconds <- system.time(fit <- clogit(reformulate(c(terms, "strata(set)"), "case"), rows, method = "breslow"))
} else {
  seconds <- system.time(fit <- glm(reformulate(terms, "case"), binomial, rows))
}
cat(format(exp(coef(fit)[["x1"]]), digits = 12), seconds[["elapsed"]], "\n")
