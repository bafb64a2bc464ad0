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
