# Times mmrefpoints' projections() and prints the processor seconds. The argument is its source folder.
folder <- file.path(commandArgs(trailingOnly = TRUE)[1], "R")
for (file in list.files(folder, "^[0-9].*[.]R$", full.names = TRUE)) try(source(file), silent = TRUE)
humpback <- list(S0 = 0.9, S1plus = 0.95, K1plus = 10000, AgeMat = 10, nages = 15, z = 2.39, lambdaMax = 1.04)
project <- function(replicates) {
  projections(NOut = replicates, ConstantBycatch = list(Catch = 50, CV = 0.3), InitDepl = 0.5,
              lh.params = humpback, nyears = 100)
}
invisible(project(10))
base::cat(min(replicate(3, system.time(project(1000))[["user.self"]])), "\n")
