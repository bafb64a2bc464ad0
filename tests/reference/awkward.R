# Writes awkward.json: simulated designs on which a fit can fail, and summaries of survival.
# Run from this folder.
suppressMessages({library(survival); library(glmnet); library(jsonlite); library(splines)})
set.seed(1)
out <- list(source = paste("R survival", packageVersion("survival"), "and glmnet", packageVersion("glmnet")))

cohort <- function(n) {
  d <- data.frame(a = round(rnorm(n), 2), b = round(rnorm(n), 2))
  d$g <- sample(c("B", "C", "D"), n, TRUE)
  d$h <- sample(c("p", "q"), n, TRUE)
  d$time <- round(rexp(n, exp(0.6 * d$a + 0.5 * (d$g == "C"))), 2) + 0.01
  d$event <- as.integer(runif(n) < 0.7)
  d
}
spoil <- list(
  empty_levels = function(d) {
    d$g[1] <- "Y"; d$h[2] <- "z"; d$event[1:2] <- 0; d$time[2] <- min(d$time); d },
  empty_first_level = function(d) { d$g[1:3] <- "A"; d$h[4] <- "z"; d$event[1:4] <- 0; d },
  first_to_die = function(d) { d$g[1] <- "Y"; d$event[1] <- 1; d$time[1] <- 0.001; d },
  lone_early_death = function(d) {
    d$g[1] <- "Y"; d$event[1:2] <- 1; d$time[1:2] <- c(0.002, 0.001); d },
  wild_value = function(d) { d$a[1] <- -99999; d$event[1] <- 0; d },
  rounded_copy = function(d) { d$copy <- round(2.2046 * d$a, 2); d })
out$cox <- unlist(lapply(names(spoil), function(kind) lapply(1:3, function(k) {
  d <- spoil[[kind]](cohort(c(60, 120, 300)[k]))
  fit <- suppressWarnings(coxph(Surv(time, event) ~ ., d, iter.max = 100, eps = 1e-11))
  tests <- suppressWarnings(drop1(fit, test = "Chisq"))
  list(kind = kind, data = as.list(d), beta = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
       loglik = fit$loglik[2], chi2 = tests$LRT[-1])
})), recursive = FALSE)

out$lasso <- lapply(c(1e-2, 1e-4, 1e-6, 1e-8, 0), function(noise) {
  d <- cohort(100)[c("a", "b", "time", "event")]
  d$time <- d$time + seq_len(100) * 1e-5
  d$c <- round(d$a + d$b + rnorm(100), 2)
  d$copy <- signif(3.18 * d$a + noise * rnorm(100), 12)
  X <- as.matrix(d[c("a", "b", "c", "copy")])
  fit <- glmnet(X, Surv(d$time, d$event), family = "cox", lambda = c(0.1, 0.03, 0.005), thresh = 1e-13, maxit = 1e7)
  list(data = as.list(d), penalty = fit$lambda, coef = t(as.matrix(coef(fit))))
})

d <- cohort(250)
d$a <- round(exp(d$a), 2)
knots <- quantile(d$a, c(0.05, 0.35, 0.65, 0.95))
curved <- coxph(Surv(time, event) ~ ns(a, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]) + g + h + b, d)
out$spline <- list(data = as.list(d), predictor = unname(predict(curved)),
                   b = c(coef(curved)[["b"]], sqrt(vcov(curved)["b", "b"])))

out$summary <- lapply(1:12, function(k) {
  n <- c(12, 40, 90)[1 + k %% 3]
  d <- data.frame(time = ceiling(rexp(n, 0.2)), event = as.integer(runif(n) < c(1, 0.7)[1 + k %% 2]))
  d$entry <- if (k > 8) floor(d$time * runif(n) * (runif(n) < 0.3)) else 0
  curve <- survfit(Surv(entry, time, event) ~ 1, d, conf.type = "log-log")
  median <- quantile(curve, 0.5)
  at <- summary(curve, times = 3)
  list(data = as.list(d), median = unname(unlist(median)), at_3 = c(at$surv, at$lower, at$upper),
       rmst = unname(summary(curve, rmean = 6)$table[c("rmean", "se(rmean)")]),
       follow_up = unname(quantile(survfit(Surv(entry, time, 1 - event) ~ 1, d), 0.5)$quantile))
})
write_json(out, "awkward.json", digits = NA, auto_unbox = TRUE, na = "null")
