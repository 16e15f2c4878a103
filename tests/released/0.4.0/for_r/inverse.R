# The latent correlation r for a Kendall's tau, by interpolation in the tables of tables.rda.
# Load that file first, or make it your package's R/sysdata.rda.
#
#   inverse(case, tau, pi0_x, pi0_y)
#
# The letters of `case` give the types of x and y: Continuous, Truncated, Binary, or Ordinal with
# three levels. A truncated or binary variable's share is that of its zeros. An ordinal one has a
# row of two shares: that of its lowest level, and that of its lowest two. A continuous one's share
# is ignored. The result is NA where you must solve for r yourself: beyond the boundary, outside
# the domain, or for a missing input.
#
# case       domain             boundary worst error proved bound share solved
#   BC 0.01 to 0.99 |tau| <= 0.769 reach     5.0e-03      1.0e-02        23.7%
#
# The domain is the range of each cumulative share. The worst error is the largest that a search
# found in these rounded tables, so the true worst error may be larger. It is at most the proved
# bound, which holds for every query that gets an answer, and includes the rounding to 16 bits. The
# share solved is that of queries with r and the shares uniform. The reach is the largest |tau| that
# the shares allow on tau's side. The method is MLBD, of Yoon, Mueller and Gaynanova (2021), whose
# approximate bound on |tau| is called ABD.
#
# gridlab 0.4.0 wrote this file for the grid "tuned BC". It is yours to change and to ship, under
# any licence.

inverse <- function(case, tau, pi0_x, pi0_y = NULL) {
  table <- table_of_case(case)
  kinds <- strsplit(case, "")[[1]]
  x_edges <- level_edges(kinds[1], pi0_x, "pi0_x")
  y_edges <- level_edges(kinds[2], pi0_y, "pi0_y")
  if (!is.numeric(tau) && !all(is.na(tau))) stop("tau must hold numbers")
  sizes <- lengths(c(list(tau), x_edges, y_edges))
  count <- if (any(sizes == 0)) 0 else max(sizes)
  if (!all(sizes %in% c(1, count))) stop("tau, pi0_x and pi0_y must be equally long, or single")
  tau <- rep_len(as.numeric(tau), count)

  reach <- tau_reach(x_edges, y_edges, tau < 0, 0)
  smooth_reach <- tau_reach(x_edges, y_edges, tau < 0, 1)
  slope <- 2 * slope_factor(kinds[1], x_edges) * slope_factor(kinds[2], y_edges)
  boundary <- table$boundary
  is_within <- abs(tau) <= boundary * reach
  coordinate <- tau / pmax(slope + abs(tau) * (1 - slope / smooth_reach), 0)

  warp <- if (table$share_scale == "delta") stats::qnorm else identity
  x_place <- place_on_axes(kinds[1], x_edges, warp)
  y_place <- place_on_axes(kinds[2], y_edges, warp)
  sign <- x_place$sign * y_place$sign
  point <- c(list(sign * coordinate), rev(c(x_place$axes, y_place$axes)))
  r <- sign * multilinear(table$nodes, table$values, point) / 32767 * table$r_max
  r[is.na(r) | is.na(is_within) | !is_within] <- NA_real_
  pmin(pmax(r, -table$r_max), table$r_max)
}

table_of_case <- function(case) {
  if (!exists("inverse_tables")) stop("load tables.rda first")
  if (inverse_tables$format_version != 1 || inverse_tables$grid != "0efe489f69da")
    stop("tables.rda and inverse.R come from different exports; use both files of one")
  cases <- names(inverse_tables$cases)
  if (!is.character(case) || length(case) != 1 || !case %in% cases)
    stop(errorCondition(paste0("unknown case ", toString(case), "; choose one of ", toString(cases)),
                        class = "notImplementedError"))
  inverse_tables$cases[[case]]
}

# The cumulative shares between which a variable is constant.
level_edges <- function(kind, shares, name) {
  if (kind == "C") return(list(0))
  if (is.data.frame(shares)) shares <- as.matrix(shares)
  if (is.null(shares) || !is.numeric(shares) && !all(is.na(shares))) stop(name, " must hold numbers")
  bad <- which(shares < 0 | shares > 1)
  if (length(bad)) stop(name, " is a share and must lie in [0, 1], not ", shares[bad[1]])
  if (kind == "T") return(list(0, as.numeric(shares)))
  if (kind == "B") return(list(0, as.numeric(shares), 1))
  shares <- unname(rbind(shares))
  if (ncol(shares) != 2) stop(name, " needs rows of two cumulative shares, not of ", ncol(shares))
  if (any(shares[, 1] > shares[, 2], na.rm = TRUE)) stop(name, " is cumulative, so must not decrease")
  list(0, shares[, 1], shares[, 2], 1)
}

# How far tau can go on one side: the chance that two rows are tied in neither variable at r = 1,
# or at r = -1. With `rounding` 0, `both_below` is the smaller share; with 1 it has no kink.
tau_reach <- function(x, y, is_negative, rounding) {
  both_below <- function(u, v) (u + v - sqrt((u - v)^2 + rounding * u * (1 - u) * v * (1 - v))) / 2
  steps <- function(edges) Map(`-`, edges[-1], edges[-length(edges)])
  y <- lapply(y, function(v) ifelse(is_negative, 1 - v, v))
  untied <- 1
  for (level in c(steps(x), steps(y))) untied <- untied - level^2
  strips <- lapply(x, function(u) steps(lapply(y, both_below, u = u)))
  for (k in seq_along(y[-1])) {
    for (overlap in steps(lapply(strips, `[[`, k))) untied <- untied + overlap^2
  }
  untied
}

# A variable's factor in the slope of tau at r = 0.
slope_factor <- function(kind, edges) {
  density <- function(share) stats::dnorm(stats::qnorm(share))
  switch(kind,
    C = 1 / sqrt(pi),
    T = edges[[2]] * density(edges[[2]]) + stats::pnorm(-sqrt(2) * stats::qnorm(edges[[2]])) / sqrt(pi),
    B = density(edges[[2]]),
    O = edges[[3]] * density(edges[[2]]) + (1 - edges[[2]]) * density(edges[[3]])
  )
}

# An ordinal variable is tabulated with its rarer outer level first. Reversing its levels changes
# the signs of tau and r. Its second axis runs from no middle level to equal outer levels.
place_on_axes <- function(kind, edges, warp) {
  if (kind == "C") return(list(axes = list(), sign = 1))
  if (kind != "O") return(list(axes = list(warp(edges[[2]])), sign = 1))
  is_mirrored <- edges[[2]] > 1 - edges[[3]]
  lowest <- as.numeric(ifelse(is_mirrored, 1 - edges[[3]], edges[[2]]))
  lowest_two <- as.numeric(ifelse(is_mirrored, 1 - edges[[2]], edges[[3]]))
  middle <- (warp(lowest_two) - warp(lowest)) / (warp(1 - lowest) - warp(lowest))
  middle[is.nan(middle)] <- 0
  list(axes = list(warp(lowest), pmin(pmax(middle, 0), 1)), sign = 1 - 2 * is_mirrored)
}

# Multilinear interpolation, which is NA for a point beyond the nodes by more than a rounding.
multilinear <- function(nodes, values, point) {
  strides <- cumprod(c(1, lengths(nodes, use.names = FALSE)))
  corner <- 1
  fractions <- list()
  for (k in seq_along(nodes)) {
    axis <- nodes[[k]]
    at <- pmin(pmax(point[[k]], axis[1]), axis[length(axis)])
    at[which(abs(at - point[[k]]) > 1e-12)] <- NA
    cell <- findInterval(at, axis, all.inside = TRUE)
    fractions[[k]] <- (at - axis[cell]) / diff(axis)[cell]
    corner <- corner + (cell - 1) * strides[k]
  }
  along <- function(k, index) {
    if (k == 0) return(values[index])
    low <- along(k - 1, index)
    low + fractions[[k]] * (along(k - 1, index + strides[k]) - low)
  }
  along(length(nodes), corner)
}
