# Writes core.json. Run from the repository's root: Rscript tests/reference/core.R
library(survival)
d <- read.csv("data/veteran.csv")
list_of <- function(x) paste0("[", paste(format(unname(x), digits = 15), collapse = ", "), "]")
fit_of <- function(ties) {
  fit <- coxph(Surv(time, event) ~ celltype + karno + diagtime + age + prior, d, ties = ties)
  curve <- summary(survfit(fit, d[1, ]), times = c(30, 100, 400))
  sprintf('"%s": {"beta": %s, "se": %s, "loglik": %s, "martingale": %s, "survival": %s}', ties,
          list_of(coef(fit)), list_of(sqrt(diag(vcov(fit)))), list_of(fit$loglik),
          list_of(resid(fit)[1:10]), list_of(curve$surv))
}
cat("{", sprintf('"source": "R survival %s, by tests/reference/core.R",', packageVersion("survival")),
    paste0(fit_of("efron"), ","), paste0(fit_of("breslow"), ","),
    sprintf('"logrank": %.15g,', survdiff(Surv(time, event) ~ trt, d)$chisq),
    sprintf('"concordance": %.15g,', concordance(Surv(time, event) ~ karno, d)$concordance),
    sprintf('"kaplan_meier": %s', list_of(survfit(Surv(time, event) ~ 1, d)$surv)),
    "}\n", sep = "\n", file = "tests/reference/core.json")
