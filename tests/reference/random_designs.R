# Writes random_designs.json: simulated data with heavy ties, and R's answers under each design.
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
control <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 100)
terms <- function(fit) list(beta = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))))
set.seed(1)
one <- function(n, grain) {
  d <- data.frame(a = round(rnorm(n), 1), b = rbinom(n, 1, 0.4), g = round(rnorm(n), 1),
                  s = sample(3, n, TRUE), group = sample(3, n, TRUE))
  d$g <- d$g + d$a
  ends <- cbind(rexp(n, 0.3), rexp(n, 0.4 * d$s * exp(0.6 * d$a - 0.5 * d$b)), rexp(n, 0.4 * exp(d$b)))
  d$time <- ceiling(grain * apply(ends, 1, min))
  d$cause <- apply(ends, 1, which.min) - 1
  d$entry <- floor(d$time * runif(n) * rbinom(n, 1, 0.6))
  d$event <- d$cause == 1
  out <- list(data = d[names(d) != "event"])
  for (entry in c(FALSE, TRUE)) for (strata in c(FALSE, TRUE)) for (ties in c("efron", "breslow")) {
    f <- function(right) as.formula(paste(if (entry) "Surv(entry, time, event) ~" else "Surv(time, event) ~",
                                          right, if (strata) "+ strata(s)"))
    cox <- function(right, ...) coxph(f(right), d, ties = ties, model = TRUE, ...)
    # survdiff takes no delayed entry, so each risk set becomes a stratum of its own.
    sets <- do.call(rbind, lapply(unique(d$time[d$event]), function(t)
      data.frame(one = 1, event = d$event & d$time == t, group = d$group,
                 set = paste(t, d$s * strata))[d$time >= t & (!entry | d$entry < t), ]))
    fit <- cox("a + b + g", control = control)
    base <- cox("a + b", control = control)
    curves <- survfit(fit, newdata = data.frame(a = 0.5, b = 1, g = -1, s = 2))
    out[[paste(c("cox", "entry"[entry], "strata"[strata], ties), collapse = " ")]] <- c(terms(fit), list(
      score_chi2 = cox("a + b + g", init = c(coef(base), 0), iter.max = 0)$score,
      alone = terms(cox("g", control = control)),
      zph = unname(cox.zph(fit)$table[, "chisq"]),
      concordance = concordance(f("a"), d, reverse = TRUE)$concordance,
      concordance_variance = concordance(f("a"), d, reverse = TRUE)$var,
      survival = summary(curves, times = 1:2, extend = TRUE)$surv[
        if (length(curves$strata) > 1) 3:4 else 1:2],
      logrank = survdiff(Surv(one, event) ~ group + strata(set), sets)$chisq))
  }
  km <- survfit(Surv(entry, time, event) ~ 1, d, conf.type = "log-log")
  aj <- survfit(Surv(time, factor(cause)) ~ 1, d, conf.type = "log-log")
  late <- survfit(Surv(entry, time, factor(cause)) ~ 1, d, id = seq_len(n))
  fg <- crr(d$time, d$cause, d[c("a", "b", "g")], gtol = 1e-12, maxiter = 100)
  c(out, list(
    schoenfeld = unname(sort(cox.zph(coxph(Surv(entry, time, event) ~ a + b + g, d, control = control))$y[, "g"])),
    km = unclass(km)[c("time", "surv", "lower", "upper")],
    incidence = list(time = aj$time, incidence = aj$pstate[, 2], lower = aj$lower[, 2], upper = aj$upper[, 2]),
    incidence_entry = list(time = late$time, incidence = late$pstate[, 2]),
    fine_gray = list(beta = unname(fg$coef), se = sqrt(diag(fg$var))),
    gray = cuminc(d$time, d$cause, d$group)$Tests["1", "stat"],
    gray_strata = cuminc(d$time, d$cause, d$group, d$s)$Tests["1", "stat"]))
}
write_json(list(source = paste("R survival", packageVersion("survival"), "and cmprsk", packageVersion("cmprsk")),
                cases = list(one(60, 4), one(90, 10), one(120, 3), one(70, 200))),
           "random_designs.json", digits = 10, auto_unbox = TRUE, dataframe = "columns", na = "null")
