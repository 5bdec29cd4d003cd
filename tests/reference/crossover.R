# Writes a case-crossover study and its reference values. Run from this folder: Rscript crossover.R
library(survival)
set.seed(26)
n <- 160
cases <- data.frame(person = 1:n, home = (1:n + 1) %/% 2, sex = sample(c("f", "m"), n, TRUE),
                    index = as.Date("2019-01-01") + sample(0:700, n, TRUE))
person <- c(sample(n, 700, TRUE), sample(n, 40))
back <- c(sample(-20:330, 700, TRUE), sample(1:30, 40, TRUE))
events <- data.frame(person, day = cases$index[person] - back, code = sample(c("A", "B"), 740, TRUE))
write.csv(cases, "crossover_cases.csv", row.names = FALSE, quote = FALSE)
write.csv(events, "crossover_events.csv", row.names = FALSE, quote = FALSE)

rows <- merge(cases, data.frame(shift = c(0, -90, -180, -270)))
rows$case <- as.integer(rows$shift == 0)
had <- function(code) mapply(function(who, day) {
  gap <- as.numeric(events$day - day)
  as.integer(any(events$person == who & events$code == code & gap >= -30 & gap <= -1))
}, rows$person, rows$index + rows$shift)
rows$a <- had("A")
rows$b <- had("B")
ratio <- function(fit) exp(c(coef(fit)[["a"]], confint.default(fit)["a", ]))
classical <- mantelhaen.test(table(rows$a, rows$case, rows$person), correct = FALSE)
values <- rbind(rate_ratio = ratio(clogit(case ~ a + b + strata(person), rows)),
                rate_ratio_unadjusted = ratio(clogit(case ~ a + strata(person), rows)),
                rate_ratio_mh = c(classical$estimate, classical$conf.int))
write.csv(data.frame(quantity = rownames(values), estimate = values[, 1], lower = values[, 2], upper = values[, 3]),
          "crossover_values.csv", row.names = FALSE, quote = FALSE)
