# Rscript gls.R FILE.csv FORMULA REPEATS: the best seconds from data frame to table, and the deviance.
library(nlme)
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[1], stringsAsFactors = TRUE)
d$position <- as.integer(d$AVISIT)
best <- Inf
for (i in seq_len(as.integer(arguments[3]))) {
  best <- min(best, system.time({
    fit <- gls(
      as.formula(arguments[2]), d, na.action = na.omit,
      correlation = corSymm(form = ~ position | USUBJID), weights = varIdent(form = ~ 1 | AVISIT)
    )
    summary(fit)$tTable
  })[["elapsed"]])
}
cat(sprintf("%.6f %.6f\n", best, -2 * logLik(fit)))
