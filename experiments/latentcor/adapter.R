# Calls the R package latentcor, which must be installed.
#
#   gridlab check --method experiments/latentcor/adapter.R:latentcor --cases all

package <- asNamespace("latentcor")

types <- c(C = "con", B = "bin", T = "tru", O = "ter")
digits <- c(C = "0", B = "1", T = "2", O = "3")
ratio <- 0.9 # its defaults
tol <- 1e-8

kinds_of <- function(case) strsplit(case, "")[[1]]

# Its tables. The points beyond its boundary, which it would solve one by one, are declined.
latentcor <- function(case, tau, pi0_x, pi0_y) {
  code <- paste(digits[kinds_of(case)], collapse = "")
  x <- t(pi0_x) # it has a column for each point
  y <- if (endsWith(case, "C")) t(NA * tau) else t(pi0_y)
  bound <- as.vector(package$bound_switch(comb = code, zratio1 = x, zratio2 = y))
  inside <- abs(tau) <= ratio * bound
  r <- rep(NA_real_, length(tau))
  if (any(inside)) {
    r[inside] <- package$r_switch(
      method = "approx", K = tau[inside], comb = code, tol = tol, ratio = ratio,
      zratio1 = x[, inside, drop = FALSE], zratio2 = y[, inside, drop = FALSE]
    )
  }
  r
}

# Through its public interface: Rscript adapter.R CASE FILE, where FILE has two columns of data.
if (sys.nframe() == 0) {
  arguments <- commandArgs(trailingOnly = TRUE)
  table <- as.matrix(read.table(arguments[2]))
  for (method in c("approx", "original")) {
    its_types <- unname(types[kinds_of(arguments[1])])
    fit <- latentcor::latentcor(table, its_types, method, use.nearPD = FALSE)
    cat(format(fit$Rpointwise[1, 2], digits = 15), "\n")
  }
}
