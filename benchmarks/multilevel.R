# Rscript multilevel.R DATA.csv FORMULA PEER REPEATS
#
# Times the way from a data frame to the arms' differences at each visit. PEER is Satterthwaite or
# Kenward-Roger, for mmrm with an unstructured covariance; or gls, for a moving average of order 1,
# which mmrm lacks. Prints the differences as CSV, each with the deviance and the best time.
suppressMessages({
  library(mmrm)
  library(nlme)
  library(emmeans)
})
arguments <- commandArgs(trailingOnly = TRUE)
trial <- read.csv(arguments[1], stringsAsFactors = TRUE)
trial$USUBJID <- factor(trial$USUBJID)
trial$position <- as.integer(trial$AVISIT)
means_formula <- as.formula(arguments[2])
peer <- arguments[3]

analyse <- function() {
  if (peer == "gls") {
    correlation <- corARMA(form = ~ position | USUBJID, q = 1)
    fit <- gls(means_formula, trial, correlation, na.action = na.omit)
    means <- emmeans(fit, ~ ARMCD | AVISIT, mode = "asymptotic")
  } else {
    # The linear form is that of SAS, and ours, for an unstructured covariance.
    vcov <- if (peer == "Kenward-Roger") "Kenward-Roger-Linear" else "Asymptotic"
    covariance <- cov_struct("us", "AVISIT", "USUBJID")
    fit <- mmrm(means_formula, trial, covariance = covariance, method = peer, vcov = vcov)
    means <- emmeans(fit, ~ ARMCD | AVISIT)
  }
  differences <- summary(pairs(means, reverse = TRUE), infer = TRUE)
  data.frame(differences[c("estimate", "SE", "df")], deviance = -2 * c(logLik(fit)))
}

seconds <- Inf
for (i in seq_len(as.integer(arguments[4]))) {
  seconds <- min(seconds, system.time(results <- analyse())[["elapsed"]])
}
write.csv(cbind(results, seconds), row.names = FALSE)
