# Writes compound_ties.json. Run from the repository's root: Rscript tests/reference/compound_ties.R
library(survival)
d <- read.csv("data/veteran.csv")
d$time <- ceiling(d$time / 30)  # whole months, so that most deaths are tied
columns <- c("karno", "diagtime", "age", "prior")
list_of <- function(x) paste0("[", paste(format(unname(x), digits = 15), collapse = ", "), "]")
fits_of <- function(ties) {
  each <- sapply(columns, function(name) {
    fit <- coxph(Surv(d$time, d$event) ~ d[[name]], ties = ties, eps = 1e-11)
    c(coef(fit), sqrt(vcov(fit)), fit$score)
  })
  joint <- coxph(Surv(d$time, d$event) ~ as.matrix(d[columns]), ties = ties, eps = 1e-11)
  sprintf('"%s": {"beta": %s, "se": %s, "score_chi2": %s, "joint_beta": %s, "joint_se": %s}', ties,
          list_of(each[1, ]), list_of(each[2, ]), list_of(each[3, ]), list_of(coef(joint)),
          list_of(sqrt(diag(vcov(joint)))))
}
cat("{", sprintf('"source": "R survival %s, by tests/reference/compound_ties.R",', packageVersion("survival")),
    paste0(fits_of("efron"), ","), fits_of("breslow"), "}\n",
    sep = "\n", file = "tests/reference/compound_ties.json")
