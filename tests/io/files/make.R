# Writes the files that no Python library can. Run from this folder: Rscript make.R
# The table is Therneau's first test set, with made-up extra columns. R 4.2.2, haven 2.5.1.
b <- data.frame(
  time = c(1, 1, 6, 6, 8, 9), event = c(1L, 0L, 1L, 1L, 0L, 1L), x = c(1, 1, 1, 0, 0, 0)
)
saveRDS(b, "b.rds")
haven::write_sas(b, "b.sas7bdat")
write.table(b, "b_write_table.txt")

rich <- data.frame(
  entry = as.Date("2020-02-25"), exit = as.Date("2020-02-25") + b$time, dead = b$event == 1,
  grade = factor(c("low", "high", "low", NA, "high", "low"), c("low", "high")),
  town = c("Zürich", "Lyon", "Lyon", "Zürich", "Lyon", "Lyon"),
  count = c(3L, 1L, 4L, 1L, NA, 9L), row.names = paste0("P", 1:6)
)
rich$span <- rich$exit - rich$entry
saveRDS(tibble::as_tibble(rich), "tibble.rds", compress = "xz")
genes <- matrix(1:12 / 2, 2, dimnames = list(c("TP53", "HLA-A"), paste0("P", 6:1)))
save(b, rich, genes, file = "several.rda")
saveRDS(data.frame(y = survival::Surv(b$time, b$event), x = b$x), "surv.rds")
# b.xls holds the same table as b.rds, and was written with the Python package xlwt 1.3.

# Columns as scale, addNA, haven and bit64 make them, in a workspace with a function and two fits.
odd <- data.frame(time = b$time, event = b$event, start = as.Date("2020-02-25"))
odd$end <- replace(odd$start + b$time, 2, NA)
odd$z <- scale(b$time^2)
odd$grade <- addNA(factor(c("low", "high", NA, "low", "high", "low"), c("low", "high")))
odd$smoker <- structure(
  c(0, 1, 9, 1, 0, 1), labels = c(no = 0, yes = 1, refused = 9),
  class = c("haven_labelled", "vctrs_vctr", "double")
)
# A 64-bit integer lives in the bits of a double: 1 is the least double, and NA is minus zero.
odd$count <- structure(c(c(3, 1, 4, 1) * 2^-1074, -1 / Inf, 9 * 2^-1074), class = "integer64")
odd$town <- I(c("Lyon", NA, "Lyon", "Nice", "Nice", "Lyon"))
helper <- compiler::cmpfun(function(x) x + 1)
cox <- survival::coxph(survival::Surv(time, event) ~ x, b, model = TRUE)
line <- lm(time ~ x, b)
save(helper, cox, odd, line, file = "workspace.RData")
