# The latent correlation r for a Kendall's tau, and back, in base R.
#
#   bridge(case, r, pi0_x, pi0_y)            tau = F(r)
#   bridge_inverse(case, tau, pi0_x, pi0_y)  r, or NA for a missing input or a constant variable
#
# `case` has a letter for x and one for y: Continuous, Truncated, Binary or Ordinal. A truncated or
# binary variable's share is that of its zeros. An ordinal one has a row of cumulative shares, one
# fewer than its levels, and a continuous one has none. All arguments but `case` may be vectors.
#
# The method. Each variable is a standard normal one that is cut into levels at some edges; above
# its last edge, a continuous or truncated one goes on in a stretch. By Price's theorem, dF/dr is a
# sum over each edge or stretch of x with each of y, and needs only the bivariate normal
# distribution. We integrate it from r = 0 in u = atanh(r), on panels that all queries share. On a
# panel the integral is a polynomial, whose root is found by halving.

R_MAX <- 0.999 # the answer at and beyond the ends of tau's range; case CC is not confined
PANEL <- 0.38 # the width in u; ten panels pass r = 0.999
LAST_U <- 17 # beyond it, r is within a few roundings of 1
BATCH <- 8192 # queries at once, which bounds the memory

# Twelve Gauss-Legendre nodes on [-1, 1], by Golub and Welsch. Ten are only just enough for 1e-7.
GAUSS <- local({
  k <- 1:11
  jacobi <- matrix(0, 12, 12)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  roots <- eigen(jacobi, symmetric = TRUE)
  list(nodes = roots$values, weights = 2 * roots$vectors[1, ]^2)
})
# From a function's values at those nodes to the coefficients of t^0, ..., t^12 in its integral
# from -1 to t.
TO_INTEGRAL <- local({
  of_powers <- t(solve(outer(GAUSS$nodes, 0:11, "^"))) %*% diag(1 / 1:12)
  cbind(-of_powers %*% (-1)^(1:12), of_powers)
})

bridge <- function(case, r, pi0_x = NULL, pi0_y = NULL) {
  in_batches(case, r, "r", pi0_x, pi0_y, function(case, r, x, y) {
    if (any(abs(r) > 1)) stop("r must lie in [-1, 1]")
    if (case == "CC") return(2 / pi * asin(r))
    tau <- sign(r) * end_of_tau(x, y, r[1] < 0)
    inside <- r != 0 & abs(r) < 1
    tau[inside] <- integrate_bridge(case, r[inside], rows_of(x, inside), rows_of(y, inside))
    tau
  })
}

bridge_inverse <- function(case, tau, pi0_x = NULL, pi0_y = NULL) {
  in_batches(case, tau, "tau", pi0_x, pi0_y, function(case, tau, x, y) {
    if (case == "CC") return(sin(pi / 2 * pmin(pmax(tau, -1), 1)))
    r <- sign(tau) * R_MAX
    inside <- tau != 0 & abs(tau) < end_of_tau(x, y, tau[1] < 0) - 1e-15 # but for rounding
    r[inside] <- solve_bridge(case, tau[inside], rows_of(x, inside), rows_of(y, inside))
    r[is_one_level(x) | is_one_level(y)] <- NA
    r
  })
}

# From here on, a variable is a matrix with a row for each query and a column for each edge, first
# as cumulative shares and then on the normal scale. A batch's values all have one sign.

integrate_bridge <- function(case, r, x, y) {
  x <- normal_edges(substr(case, 1, 1), x)
  y <- normal_edges(substr(case, 2, 2), y)
  u <- pmin(atanh(abs(r)), LAST_U)
  height <- numeric(length(r))
  start <- 0
  while (any(u > start)) {
    open <- u > start
    rise <- panel_integral(rows_of(x, open), rows_of(y, open), sign(r[1]), start)
    height[open] <- height[open] + horner(rise, pmin(2 * (u[open] - start) / PANEL - 1, 1))
    start <- start + PANEL
  }
  sign(r) * height
}

solve_bridge <- function(case, tau, x, y) {
  x <- normal_edges(substr(case, 1, 1), x)
  y <- normal_edges(substr(case, 2, 2), y)
  u <- rep(Inf, length(tau))
  left <- abs(tau) # what each query has still to rise
  open <- seq_along(tau)
  start <- 0
  while (length(open) && start < min(atanh(R_MAX), LAST_U)) {
    rise <- panel_integral(rows_of(x, open), rows_of(y, open), sign(tau[1]), start)
    whole <- horner(rise, 1)
    ends_here <- left[open] <= whole
    t <- root_of(lapply(rise, `[`, ends_here), left[open[ends_here]])
    u[open[ends_here]] <- start + PANEL * (t + 1) / 2
    left[open] <- left[open] - whole
    open <- open[!ends_here]
    start <- start + PANEL
  }
  sign(tau) * pmin(tanh(u), R_MAX)
}

# How far |F| rises along a panel: the coefficients of a polynomial in t from -1 to 1.
panel_integral <- function(x, y, side, start) {
  x_parts <- parts_of(x)
  y_parts <- parts_of(y)
  r <- side * tanh(start + PANEL * (GAUSS$nodes + 1) / 2)
  slopes <- vapply(r, function(r) bridge_slope(x_parts, y_parts, r) * (1 - r^2), numeric(nrow(x)))
  coefficients <- slopes %*% (PANEL / 2 * TO_INTEGRAL)
  lapply(seq_len(ncol(coefficients)), function(k) coefficients[, k])
}

horner <- function(coefficients, t) {
  value <- 0
  for (coefficient in rev(coefficients)) value <- value * t + coefficient
  value
}

# Of a rising polynomial: by halving, and at the end along the chord, which is good to 1e-10.
root_of <- function(coefficients, target) {
  low <- rep(-1, length(target))
  for (width in 2^-(0:16)) low <- low + width * (horner(coefficients, low + width) < target)
  at_low <- horner(coefficients, low)
  fraction <- (target - at_low) / (horner(coefficients, low + width) - at_low)
  low + width * pmin(pmax(fraction, 0, na.rm = TRUE), 1)
}

# Where its stretch begins, if it has one; and each finite edge, with the far ends of the levels
# beside it. A stretch is no level.
parts_of <- function(x) {
  edge <- function(k) if (is.finite(x[1, k])) x[, k] else x[1, k]
  last <- ncol(x)
  list(
    stretch = if (x[1, last] < Inf) edge(last),
    edges = lapply(which(is.finite(x[1, ])), function(k) {
      list(at = edge(k), low = edge(k - 1), high = edge(min(k + 1, last)))
    })
  )
}

# dF/dr at one r, for every query.
bridge_slope <- function(x, y, r) {
  slope <- stretch_with_edges(x, y, r) + stretch_with_edges(y, x, r)
  if (length(x$stretch) && length(y$stretch)) {
    both_above <- pnorm2(-sqrt(2) * x$stretch, -sqrt(2) * y$stretch, r)
    slope <- slope + 2 / (pi * sqrt(1 - r^2)) * both_above
  }
  for (a in x$edges) {
    for (b in y$edges) {
      beside <- pnorm2(a$high, b$high, r) - pnorm2(a$high, b$low, r) -
        pnorm2(a$low, b$high, r) + pnorm2(a$low, b$low, r)
      slope <- slope + 2 * dnorm2(a$at, b$at, r) * beside
    }
  }
  slope
}

stretch_with_edges <- function(x, y, r) {
  if (!length(x$stretch)) return(0)
  rho <- r / sqrt(2)
  spread <- sqrt((1 - r^2) / (2 - r^2))
  slope <- 0
  for (b in y$edges) {
    centre <- r / (2 - r^2) * b$at
    # An infinite limit stays a single number, which saves much of the time.
    scaled <- function(limit, mean, sd) if (is.finite(limit[1])) (limit - mean) / sd else limit
    above <- -scaled(x$stretch, centre, spread)
    up_to <- function(edge) pnorm2(above, scaled(edge, r * centre, sqrt(2) * spread), -rho)
    slope <- slope + 2 * sqrt(2) * (up_to(b$high) - up_to(b$low)) * dnorm2(0, b$at, rho)
  }
  slope
}

dnorm2 <- function(h, k, rho) {
  exp(-((h - rho * k)^2 / (1 - rho^2) + k^2) / 2) / (2 * pi * sqrt(1 - rho^2))
}

# The bivariate normal distribution function. A limit is infinite for all queries or for none.
pnorm2 <- function(h, k, rho) {
  if (h[1] == -Inf || k[1] == -Inf) return(0)
  if (h[1] == Inf) return(stats::pnorm(k))
  if (k[1] == Inf) return(stats::pnorm(h))
  if (rho < -0.75) return(stats::pnorm(h) - pnorm2(h, -k, -rho))
  if (rho > 0.75) { # split on X - Y < h - k, which leaves two weak correlations
    z <- (h - k) / sqrt(2 * (1 - rho))
    weak <- -sqrt((1 - rho) / 2)
    return(pnorm2(z, k, weak) + pnorm2(-z, h, weak))
  }
  angle <- asin(rho) * (GAUSS$nodes + 1) / 2 # Sheppard's integral, from independence
  exponents <- cbind(h * k, (h^2 + k^2) / 2) %*% rbind(sin(angle) / cos(angle)^2, -1 / cos(angle)^2)
  stats::pnorm(h) * stats::pnorm(k) + drop(exp(exponents) %*% GAUSS$weights) * asin(rho) / (4 * pi)
}

# |F| at r = 1 or -1: the chance that two rows are tied in neither variable.
end_of_tau <- function(x, y, is_negative) {
  if (is_negative) y <- 1 - y[, rev(seq_len(ncol(y))), drop = FALSE]
  untied <- 1 - rowSums(level_shares(x)^2) - rowSums(level_shares(y)^2)
  for (j in seq_len(ncol(x) - 1)) {
    for (k in seq_len(ncol(y) - 1)) {
      untied <- untied + pmax(pmin(x[, j + 1], y[, k + 1]) - pmax(x[, j], y[, k]), 0)^2
    }
  }
  untied
}

level_shares <- function(x) x[, -1, drop = FALSE] - x[, -ncol(x), drop = FALSE]
is_one_level <- function(x) rowSums(level_shares(x) >= 1) > 0
rows_of <- function(x, which) x[which, , drop = FALSE]

# Only the outer edges are infinite. A share of 0 or 1 lies at 9 standard deviations instead.
normal_edges <- function(kind, x) {
  x[] <- pmin(pmax(stats::qnorm(x), -9), 9)
  x[, 1] <- -Inf
  if (kind %in% c("B", "O")) x[, ncol(x)] <- Inf
  x
}

# The rest checks the arguments, and hands the complete queries to `answer` in batches.

in_batches <- function(case, values, name, pi0_x, pi0_y, answer) {
  if (!is.character(case) || length(case) != 1 || !grepl("^[CTBO]{2}$", toupper(case))) {
    stop("unknown case ", toString(case), "; give two of the letters C, T, B and O")
  }
  case <- toupper(case)
  if (startsWith(case, "C") && is.null(pi0_y)) pi0_y <- pi0_x
  values <- as.vector(only_numbers(values, name))
  x <- share_edges(substr(case, 1, 1), pi0_x, "pi0_x")
  y <- share_edges(substr(case, 2, 2), pi0_y, "pi0_y")
  sizes <- c(length(values), nrow(x), nrow(y))
  count <- if (any(sizes == 0)) 0 else max(sizes)
  if (!all(sizes %in% c(1, count))) stop(name, ", pi0_x and pi0_y must be equally long, or single")
  result <- rep(NA_real_, count)
  for (first in seq(1, by = BATCH, length.out = ceiling(count / BATCH))) {
    batch <- first:min(first + BATCH - 1, count)
    its_values <- values[pmin(batch, sizes[1])]
    its_x <- rows_of(x, pmin(batch, sizes[2]))
    its_y <- rows_of(y, pmin(batch, sizes[3]))
    is_complete <- !is.na(its_values + rowSums(its_x) + rowSums(its_y))
    for (some in list(is_complete & its_values < 0, is_complete & its_values >= 0)) {
      if (!any(some)) next
      answers <- answer(case, its_values[some], rows_of(its_x, some), rows_of(its_y, some))
      result[batch[some]] <- answers
    }
  }
  result
}

share_edges <- function(kind, shares, name) {
  if (kind == "C") return(matrix(0))
  shares <- only_numbers(shares, name)
  shares <- if (kind == "O") unname(rbind(shares)) else matrix(shares, ncol = 1)
  bad <- which(shares < 0 | shares > 1)
  if (length(bad)) stop(name, " is a share and must lie in [0, 1], not ", shares[bad[1]])
  if (any(level_shares(shares) < 0, na.rm = TRUE)) {
    stop(name, " is cumulative, so must not decrease")
  }
  cbind(rep(0, nrow(shares)), shares, if (kind != "T") rep(1, nrow(shares)))
}

only_numbers <- function(values, name) {
  if (is.null(values)) stop("this case needs ", name)
  if (is.data.frame(values)) values <- as.matrix(values)
  if (!is.numeric(values) && !all(is.na(values))) stop(name, " must hold numbers")
  storage.mode(values) <- "double"
  values
}
