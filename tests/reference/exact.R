# Exact odds ratios from fisher.test and mantelhaen.test, and p.adjust over them. make.R runs this.
# A stratum's cells are its exposed cases, other cases, exposed controls and other controls.
set.seed(29)
sets <- function(number, size, cases, ratio) {
  t(replicate(number, {
    exposed <- c(rbinom(1, cases, 0.3 * ratio / (0.7 + 0.3 * ratio)), rbinom(1, size - cases, 0.3))
    c(exposed[1], cases - exposed[1], exposed[2], size - cases - exposed[2])
  }))
}
exact <- list(
  small = rbind(c(12, 16, 55, 125)),
  large = rbind(c(96, 104, 109, 666)),
  no_exposed_control = rbind(c(3, 33, 0, 48)),
  no_exposed_case = rbind(c(0, 20, 7, 30)),
  symmetric = rbind(c(7, 3, 3, 7)),
  strata = rbind(c(9, 2, 4, 11), c(5, 0, 3, 8), c(0, 6, 1, 9), c(0, 4, 0, 7)),
  strata_without_estimate = rbind(c(4, 0, 3, 9), c(3, 2, 0, 6)),
  pairs = sets(40, 2, 1, 3),
  sets = sets(60, 5, 1, 2),
  sets_of_two_cases = sets(25, 6, 2, 0.5)
)
tests <- lapply(exact, function(cells) {
  if (nrow(cells) == 1) return(fisher.test(matrix(cells, 2)))
  mantelhaen.test(array(t(cells), c(2, 2, nrow(cells))), exact = TRUE)
})
p <- sapply(tests, `[[`, "p.value")
write.csv(
  data.frame(
    name = names(exact),
    cells = sapply(exact, function(cells) paste(t(cells), collapse = " ")),
    estimate = sapply(tests, function(test) unname(test$estimate)),
    lower = sapply(tests, function(test) test$conf.int[1]),
    upper = sapply(tests, function(test) test$conf.int[2]),
    p,
    adjusted = p.adjust(p, "BH")
  ),
  "tests/reference/exact.csv",
  row.names = FALSE
)
