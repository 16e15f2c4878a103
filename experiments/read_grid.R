# Reads a multilinear gridlab grid with the package hdf5r alone.
#
# To ship tables in your own package, `gridlab grid export` is the better way.
#
#   gridlab tune --case TT --max-error 1e-3 --portable --out tt.h5
#   source("experiments/read_grid.R"); inverse("tt.h5", "TT", 0.2, 0.3, 0.6)
#
# `inverse` gives NA wherever MLBD would solve, so fill those in by your own exact method.

# Limits on -tau, and limits on tau. On each side the smallest is as far as tau can go.
tau_ends <- function(case, x, y) {
  switch(case,
    TC = list(below = list(1 - x^2), above = list(1 - x^2)),
    BC = list(below = list(2 * x * (1 - x)), above = list(2 * x * (1 - x))),
    TT = list(below = list(1 - x^2 - y^2 + pmax(x + y - 1, 0)^2), above = list(1 - x^2, 1 - y^2)),
    BB = list(below = list(2 * x * y, 2 * (1 - x) * (1 - y)),
              above = list(2 * x * (1 - y), 2 * (1 - x) * y)),
    TB = list(below = list(2 * y * (1 - y), 2 * (1 - x) * (1 - y)),
              above = list(2 * y * (1 - y), 2 * (1 - x) * y)))
}

# The paper's approximate bound on |tau|.
tau_abd <- function(case, x, y) {
  do.call(pmin, tau_ends(case, x, if (case == "TB") pmax(y, 1 - y) else y)$above)
}

# A case's settings, its axes and its values; an error if this reader cannot use them.
read_grid <- function(path, case) {
  file <- hdf5r::H5File$new(path, "r")
  on.exit(file$close_all())
  about <- hdf5r::h5attributes(file)
  if (!identical(about[["format"]], "gridlab grid") || about[["format_version"]] != 1)
    stop(path, " is not a gridlab grid of format version 1")
  if (!case %in% names(file)) stop(path, " has no table for ", case)
  table <- file[[case]]
  grid <- hdf5r::h5attributes(table)
  if (is.null(grid$degree)) stop(path, " does not describe itself; pass it to `gridlab grid build`")
  grid$axis <- hdf5r::h5attr(table[["pi0_x"]], "scale")
  grid$scale <- hdf5r::h5attr(table[["tau"]], "scale")
  known <- list(degree = 1, axis = c("pi0", "delta"), scale = c("raw", "abd", "odds"),
                boundary_rule = c("abd", "reach", "pi0"))
  for (name in names(known)) if (!grid[[name]] %in% known[[name]])
    stop("cannot read ", path, ": its ", name, " is ", grid[[name]], "; use `gridlab tune --portable`")
  axes <- intersect(c("pi0_x", "pi0_y", "tau"), names(table))
  grid$nodes <- lapply(axes, function(name) table[[name]]$read())
  grid$values <- aperm(table[["r"]]$read())  # R sees the dimensions in reverse
  grid
}

# Multilinear interpolation; NA outside the nodes.
multilinear <- function(nodes, values, point) {
  low <- share <- matrix(NA, length(point[[1]]), length(nodes))
  for (k in seq_along(nodes)) {
    nearest <- pmin(pmax(point[[k]], min(nodes[[k]])), max(nodes[[k]]))
    point[[k]] <- ifelse(abs(point[[k]] - nearest) <= 1e-12, nearest, point[[k]])  # a rounding
    cell <- findInterval(point[[k]], nodes[[k]], rightmost.closed = TRUE)
    low[, k] <- cell <- replace(cell, cell %in% c(0, length(nodes[[k]])), NA)
    share[, k] <- (point[[k]] - nodes[[k]][cell]) / diff(nodes[[k]])[cell]
  }
  corners <- as.matrix(expand.grid(rep(list(0:1), length(nodes))))
  Reduce(`+`, lapply(seq_len(nrow(corners)), function(row) {
    up <- matrix(corners[row, ], nrow(low), ncol(low), byrow = TRUE)
    apply(ifelse(up == 1, share, 1 - share), 1, prod) * values[low + up]
  }))
}

# r for each tau and share of zeros, which are recycled. x is the case's first letter.
inverse <- function(path, case, tau, pi0_x, pi0_y = NULL) {
  grid <- read_grid(path, case)
  kinds <- strsplit(case, "")[[1]]
  if (kinds[2] == "C") pi0_y <- 0
  if (is.null(pi0_y)) stop("case ", case, " needs pi0_y")
  count <- max(length(tau), length(pi0_x), length(pi0_y))
  tau <- rep_len(tau, count); x <- rep_len(pi0_x, count); y <- rep_len(pi0_y, count)
  ends <- tau_ends(case, x, y)

  log_room <- function(ends, tau) Reduce(`+`, lapply(ends, function(end) log1p(pmax(tau / end, -1))))
  scaled <- switch(grid$scale, raw = tau, abd = tau / tau_abd(case, x, y),
                   odds = log_room(ends$below, tau) - log_room(ends$above, -tau))
  warp <- if (grid$axis == "delta") qnorm else identity
  shares <- seq_len(length(grid$nodes) - 1)
  nodes <- c(lapply(grid$nodes[shares], warp), grid$nodes[-shares])
  r <- multilinear(nodes, grid$values, c(lapply(list(x, y)[shares], warp), list(scaled)))

  fullest <- function(kind, share) if (kind == "B") pmax(share, 1 - share) else share
  reach <- ifelse(tau < 0, do.call(pmin, ends$below), do.call(pmin, ends$above))
  inside <- switch(grid$boundary_rule,
    abd = abs(tau) <= grid$boundary * tau_abd(case, x, y),
    reach = abs(tau) <= grid$boundary * reach,
    pi0 = pmax(fullest(kinds[1], x), fullest(kinds[2], y)) <= grid$boundary)
  ifelse(!is.na(r) & inside, r, NA_real_)
}
