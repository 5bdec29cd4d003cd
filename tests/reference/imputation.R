# Writes five imputations by mice, and what mice::pool and the D1 test of mitml make of them. The tests need no R.
# Run from the project's root: Rscript tests/reference/imputation.R
library(mice)
set.seed(14)
n <- 240
rows <- data.frame(exposed = rbinom(n, 1, 0.4), age = round(rnorm(n, 55, 9)), site = sample(c("east", "north", "west"), n, TRUE))
rows$case <- rbinom(n, 1, plogis(-0.8 + 0.9 * rows$exposed + 0.04 * (rows$age - 55) + 0.7 * (rows$site == "west")))
for (name in c("exposed", "age", "site")) rows[[name]][runif(n) < 0.15 + 0.15 * rows$case] <- NA
rows$site <- factor(rows$site)
imputed <- mice(rows, m = 5, printFlag = FALSE)
write.csv(complete(imputed, "long", include = TRUE), "tests/reference/imputations.csv", row.names = FALSE, na = "")

fits <- with(imputed, glm(case ~ exposed + age + site, binomial, control = list(epsilon = 1e-13)))
pooled <- pool(fits)
limits <- summary(pooled, conf.int = TRUE)
smaller <- with(imputed, glm(case ~ exposed + age, binomial))
site <- mitml::testModels(fits$analyses, smaller$analyses, method = "D1")$test
write.csv(
  data.frame(
    pooled$pooled[c("term", "estimate", "t", "df", "fmi")], lower = limits$`2.5 %`, upper = limits$`97.5 %`,
    site_f = site[, "F.value"], site_df = site[, "df2"], site_p = site[, "P(>F)"]
  ),
  "tests/reference/imputations_pooled.csv", row.names = FALSE
)
