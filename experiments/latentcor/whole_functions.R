# What whole_functions.py calls in R. It is loaded after adapter.R and after any export of gridlab's.

in_its_terms <- function(case, tau, pi0_x, pi0_y) {
  list(
    comb = paste(digits[kinds_of(case)], collapse = ""),
    zratio1 = t(pi0_x),
    zratio2 = if (endsWith(case, "C")) t(NA * tau) else t(pi0_y)
  )
}

by_latentcor <- function(method) {
  function(case, tau, pi0_x, pi0_y) {
    settings <- list(method = method, K = tau, tol = tol, ratio = ratio)
    do.call(package$r_switch, c(settings, in_its_terms(case, tau, pi0_x, pi0_y)))
  }
}

bound <- function(...) as.vector(do.call(package$bound_switch, in_its_terms(...)))

# Timed inside R: the least of up to five runs, for as long as they take under two seconds in all.
seconds_of <- function(inverse) {
  function(case, tau, pi0_x, pi0_y) {
    times <- c()
    while (length(times) < 5 && sum(times) < 2) {
      start <- Sys.time()
      inverse(case, tau, pi0_x, pi0_y)
      times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
    }
    rep(min(times), length(tau))
  }
}

approx <- by_latentcor("approx")
original <- by_latentcor("original")
exported <- function(...) bridge_inverse(...)
approx_seconds <- seconds_of(approx)
original_seconds <- seconds_of(original)
exported_seconds <- seconds_of(exported)

# These two take a table of data in place of queries: x in `pi0_x`, and y in `pi0_y`.
size_in <- function(matrix_name) {
  function(case, tau, pi0_x, pi0_y) {
    fit <- suppressMessages(latentcor::latentcor(cbind(pi0_x, pi0_y), unname(types[kinds_of(case)])))
    rep(abs(fit[[matrix_name]][1, 2]), length(tau))
  }
}
size_in_Rpointwise <- size_in("Rpointwise")
size_in_R <- size_in("R")
