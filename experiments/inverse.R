# An inverse for BC in base R: gridlab check --method experiments/inverse.R:inverse --points 10000
#
# With r = sqrt(2) sin(a), the bridge function is (2 / pi) times the integral of
# exp(-delta^2 / (2 cos(a)^2)). Simpson's rule gives that, and bisection inverts it.
inverse <- function(case, tau, pi0_x, pi0_y) {
  if (case != "BC") return(NULL)
  nodes <- seq(0, 1, length.out = 65)
  weights <- c(1, rep(c(4, 2), length.out = 63), 1) / 192
  bridge <- function(a) 2 / pi * a * drop(exp(-qnorm(pi0_x)^2 / (2 * cos(outer(a, nodes))^2)) %*% weights)
  a <- numeric(length(tau))
  for (step in pi / 2^(3:30)) a <- a + step * sign(tau - bridge(a))
  pmin(pmax(sqrt(2) * sin(a), -1), 1)
}
