# Times JAGS on Meyer and Millar's (1999) albacore model, and prints the processor seconds and the least effective
# size among K, r and q. The argument is the folder of the albacore tables.
library(rjags)
folder <- commandArgs(trailingOnly = TRUE)[1]
index <- read.csv(file.path(folder, "indices.csv"))$index
data <- list(catch = read.csv(file.path(folder, "catches.csv"))$catch, index = index, years = length(index))
code <- "model {
  K ~ dlnorm(5.042905, 3.7603664) T(10, 1000)
  r ~ dlnorm(-1.38, 3.845) T(0.01, 1.2)
  per_index ~ dgamma(0.001, 0.001) T(0.5, 100)
  q <- 1 / per_index
  process ~ dgamma(3.785518, 0.010223)
  observation ~ dgamma(1.708603, 0.008613854)
  P[1] ~ dlnorm(0, process) T(0.001, 2)
  for (t in 2:years) {
    P[t] ~ dlnorm(log(max(P[t - 1] + r * P[t - 1] * (1 - P[t - 1]) - catch[t - 1] / K, 0.001)), process) T(0.001, 2)
  }
  for (t in 1:years) {
    index[t] ~ dlnorm(log(q * K * P[t]), observation)
  }
}"
start <- list(K = 250, r = 0.3, per_index = 4, P = pmin(index / 62, 1), .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
seconds <- system.time({
  model <- jags.model(textConnection(code), data, start, n.adapt = 2000, quiet = TRUE)
  draws <- coda.samples(model, c("K", "r", "q"), 100000, progress.bar = "none")
})[["user.self"]]
cat(seconds, min(effectiveSize(draws)), "\n")
