# Runs stochvol as a peer, with its default sampler and svrs's default priors.
# Arguments: file of returns, file for the draws, error law, TRUE for leverage, number of draws.
arguments <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace("stochvol", quietly = TRUE)) quit(status = 3)
y <- scan(arguments[1], quiet = TRUE)
heavy <- arguments[3] == "t"
leverage <- as.logical(arguments[4])
draws <- as.integer(arguments[5])
burnin <- 1000
set.seed(1)
time <- system.time(fit <- stochvol::svsample(
  y, draws = draws, burnin = burnin, quiet = TRUE, keeptime = "last",
  priormu = c(log(var(y)), 10), priorphi = c(5, 1.5), priorsigma = 1,
  priornu = if (heavy) 0.1 else 0, priorrho = if (leverage) c(4, 4) else NA
))
kept <- c("mu", "phi", "sigma", if (heavy) "nu", if (leverage) "rho")
write.table(as.matrix(fit$para[[1]])[, kept], arguments[2], row.names = FALSE, col.names = FALSE)
cat(sprintf('{"seconds": %f, "sweeps": %d}\n', time[["user.self"]] + time[["sys.self"]], draws + burnin))
