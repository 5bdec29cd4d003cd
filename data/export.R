# Writes the extracts that come from R's own data sets. Run from the project's root: Rscript data/export.R
save <- function(frame, name) write.csv(frame, file.path("data/raw", name), row.names = FALSE, quote = FALSE)

grams <- function(group) sub("g/day", "", group)
counts <- function(status, n) {
  data.frame(age = esoph$agegp, alcohol = grams(esoph$alcgp), tobacco = grams(esoph$tobgp), status, n)
}
oesophagus <- rbind(counts("case", esoph$ncases), counts("control", esoph$ncontrols))
save(oesophagus[oesophagus$n > 0, ], "ille_et_vilaine.csv")

cohort <- with(survival::nwtco, data.frame(
  child = seqno,
  histology = c("favourable", "unfavourable")[histol],
  stage = c("I", "II", "III", "IV")[stage],
  age_months = age,
  trial = paste0("nwts", study),
  day = edrel,
  relapsed = rel,
  in_subcohort = as.integer(in.subcohort)
))
save(cohort, "wilms_cohort.csv")
save(cohort[cohort$relapsed | cohort$in_subcohort, c(1:4, 7:8)], "wilms_subcohort.csv")
