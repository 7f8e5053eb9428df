# Writes formulas.csv: R's model matrix of each formula for the rows of formula_data.csv, which it
# simulates. Run in this folder: Rscript formulas.R
library(splines)

set.seed(31)
d <- expand.grid(a = c("p", "q", "r"), b = c("u", "v"), g = c("m", "n"), copy = 1:2)[1:3]
d$x <- round(runif(nrow(d), 1, 9), 1)
d$z <- round(runif(nrow(d), 1, 9), 1)
d$k <- sample(rep(c(2, 10, 30), 8))
d$flag <- sample(rep(c(TRUE, FALSE), 12))
write.csv(d, "formula_data.csv", row.names = FALSE, quote = FALSE)

formulas <- c(
  # Truth values
  "I(x >= 5)", "0 + I(x >= 5)", "z:I(x >= 5)", "z * I(x >= 5)", "a:I(x >= 5)", "x:flag",
  "I((x > 4) + (z > 5))", "I((x > 4) - (z > 5))", "z:I((x > 4) * (z > 5))", "I(-(x > 4))",
  "z:I((x > 4) & (z > 5))", "I((x > 4) | flag)", "I(flag + (a == 'p'))", "exp(x > 4)",
  "factor((x > 4) + (z > 5))",
  # Nesting
  "x %in% a", "a + b %in% a", "(x + z) %in% a", "x %in% (a + b)", "g * x %in% a", "a / x",
  "a / b / x", "(a + b) / x", "a / (x + z)",
  # Powers
  "(a + b + x)^2", "(a + b + g)^3", "(x + z)^9", "x^2", "a:(x + z)^2", "I(x^2) + I(-z^2)",
  "I(2^-x)",
  # Removal
  "a * b - a:b", "a * x - a", "a * x - x", "(a + b + x)^2 - x:a", "a + x - 1", "-1 + a + b",
  "0 + x + 1", "x + (a - 1)", "x - 0", "x + z - (z + 1)", "x - x + x", "x + z + -z", "a:b",
  # Transforms
  "log(x) + sqrt(z) + log2(k)", "poly(x, 3)", "a * poly(x, 2)", "scale(x) + abs(z - 5)",
  "factor(k) * x", "C(a, contr.sum) * b", "C(a, contr.helmert)", "bs(x, df = 5)",
  "I(x - mean(x))"
)
columns <- lapply(formulas, function(formula) {
  matrix <- model.matrix(as.formula(paste("~", formula)), d)
  data.frame(formula, column = colnames(matrix), t(signif(matrix, 12)))
})
write.csv(do.call(rbind, columns), "formulas.csv", row.names = FALSE)
