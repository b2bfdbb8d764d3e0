# Times the installed StateSpaceSIR on the right whale's base case, and prints the processor seconds and the
# effective draws. The arguments are the folder of the tables, and the largest process variance in units of the least.
# It keeps every possible draw from the prior, and counts the effective size of their likelihoods. That is more
# than the distinct draws that its own resampling would give.
library(StateSpaceSIR)
arguments <- commandArgs(trailingOnly = TRUE)
table <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
ranges <- setNames(table("catch_range"), c("Year", "CatchMin", "CatchMax"))
period <- cut(ranges$Year, c(0, 1770, 1850, 1973, 3000))
index <- table("indices")
index <- cbind(data.frame(Index = 1, Year = index$year, IA.obs = index$index), table("index_covariance")[-1])
abundance <- setNames(table("abundance"), c("Year", "N.obs", "CV.obs"))
least <- 6.506055e-5
setwd(tempdir())
seconds <- system.time(invisible(capture.output(fit <- StateSpaceSIR(
  file_name = NULL, n_resamples = 10000, realized_prior = TRUE, target.Yr = 2019, num.haplotypes = 24, output.Yrs = 2021,
  priors = make_prior_list(
    r_max = make_prior(runif, 0, 0.11), N_obs = make_prior(runif, 100, 10000), z = make_prior(use = FALSE),
    Pmsy = make_prior(runif, 0.5, 0.8), var_N = make_prior(runif, least, least * as.numeric(arguments[2]))),
  catch_multipliers = make_multiplier_list(
    make_prior(1), make_prior(rnorm, 1.6, 0.04), make_prior(rnorm, 1.09, 0.04), make_prior(1)),
  catch.data = unname(split(ranges, period)), abs.abundance = abundance, rel.abundance = index,
  count.data = Count.Data, growth.rate.obs = c(0.074, 0.033, FALSE)
))))[["user.self"]]
weights <- as.numeric(fit$resamples_output[!duplicated(fit$resamples_output[, "K"]), "Likelihood"])
weights <- weights / max(weights)
cat(seconds, sum(weights)^2 / sum(weights^2), "\n")
