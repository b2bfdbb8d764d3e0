# Times the installed HumpbackSIR on the humpback catches alone, and prints the processor seconds and the
# number of distinct draws. The argument is the folder of the humpback tables.
library(HumpbackSIR)
folder <- commandArgs(trailingOnly = TRUE)[1]
table <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
catches <- setNames(table("catches"), c("Year", "Catch"))
abundance <- setNames(table("abundance"), c("Year", "N.obs", "CV.obs"))
indices <- setNames(table("indices"), c("Index", "Year", "IA.obs", "CV.IA.obs"))
indices$Index <- as.integer(factor(indices$Index))
# Its threshold is just above the highest likelihood, the fastest setting at which no draw is repeated.
setwd(tempdir())
set.seed(1)
seconds <- system.time(invisible(capture.output(fit <- HUMPBACK.SIR(
  file_name = "timing", n_resamples = 300, target.Yr = 2008, num.haplotypes = 0, output.Yrs = 2017,
  abs.abundance = abundance, rel.abundance = indices, count.data = Count.Data,
  growth.rate.obs = c(0.074, 0.033, FALSE), catch.data = catches,
  control = sir_control(threshold = 2e-26)
))))[["user.self"]]
cat(seconds, length(unique(fit$resamples_output[, "K"])), "\n")
