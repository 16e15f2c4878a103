# The far end of `function_in` for R. It needs base R alone.
#
# R has no portable binary stream to its standard output. So a query's numbers and the reply's lie
# in files, and a line on each standard stream says that they are there.
local(envir = new.env(parent = baseenv()), {
  arguments <- commandArgs(trailingOnly = TRUE)
  name <- arguments[1]
  folder <- arguments[2]
  mark <- arguments[3]
  sources <- arguments[-(1:3)] # files, or the name of an installed package

  say <- function(status, words = "") {
    while (sink.number() > 0) sink()
    words <- iconv(enc2utf8(words), "UTF-8", "UTF-8", sub = "byte")
    writeLines(c(mark, paste(status, gsub("[[:space:]]+", " ", words))), useBytes = TRUE)
    flush(stdout())
  }

  # The other files of its package, if it lies in the folder R of one.
  others_of <- function(file) {
    code <- dirname(file)
    if (basename(code) != "R" || !file.exists(file.path(dirname(code), "DESCRIPTION"))) return(NULL)
    setdiff(sort(list.files(code, "[.][Rr]$", full.names = TRUE), method = "radix"), sources)
  }

  # R's own conversion of a file ends in silence at a byte that it cannot take. So we convert: from
  # UTF-16 if its mark says so, and from Latin-1, in which any byte is a letter, if it is no UTF-8.
  lines_of <- function(file) {
    bytes <- readBin(file, "raw", file.size(file))
    is_utf16 <- paste(bytes[1:2], collapse = "") %in% c("fffe", "feff")
    encoding <- if (is_utf16) "UTF-16" else if (validUTF8(rawToChar(bytes))) "UTF-8" else "latin1"
    text <- iconv(list(bytes), encoding, "UTF-8")
    if (is.na(text)) stop("it is not whole as ", encoding, "; save it as UTF-8")
    strsplit(sub("^\ufeff", "", text), "\r\n|\r|\n")[[1]]
  }

  # `ofile` is the name by which code that `source` runs looks for its own file.
  run <- function(ofile) {
    code <- parse(text = lines_of(ofile), srcfile = ofile, encoding = "UTF-8")
    earlier <- setwd(dirname(ofile))
    on.exit(setwd(earlier))
    eval(code, globalenv())
  }

  run_files <- function() {
    # As a package finds its sysdata.rda; gridlab's exports call that file tables.rda.
    for (data in outer(unique(dirname(sources)), c("sysdata.rda", "tables.rda"), file.path)) {
      if (file.exists(data)) load(data, globalenv())
    }
    # The function may not need them all, so one that fails is only noted.
    for (file in unique(unlist(lapply(sources, others_of)))) {
      tryCatch(run(file), error = function(error) {
        message("note: left out ", file, ": ", conditionMessage(error))
      })
    }
    for (file in sources) run(file)
    globalenv()
  }

  load_function <- function() {
    is_files <- grepl("[/\\\\]", sources[1])
    home <- if (is_files) run_files() else loadNamespace(sources)
    if (!exists(name, home, mode = "function", inherits = FALSE)) {
      stop("it has no function '", name, "'")
    }
    get(name, home, mode = "function")
  }

  # A function that warns at one point is likely to warn at thousands.
  warned <- character()
  warn_once <- function(condition) {
    words <- conditionMessage(condition)
    if (length(warned) < 5 && !words %in% warned) {
      warned <<- c(warned, words)
      message("Warning in ", name, ": ", words)
    }
    tryCatch(invokeRestart("muffleWarning"), error = function(error) NULL)
  }

  # The query's columns are tau, x's shares and y's shares. An ordinal variable has two.
  answer <- function(inverse, case, count, x_width, y_width) {
    numbers <- readBin(file.path(folder, "query"), "double", count * (1 + x_width + y_width))
    query <- matrix(numbers, count, 1 + x_width + y_width)
    shares <- function(columns) query[, columns, drop = length(columns) == 1]
    x <- shares(1 + seq_len(x_width))
    y <- shares(1 + x_width + seq_len(y_width))
    r <- withCallingHandlers(inverse(case, query[, 1], x, y), warning = warn_once)
    if (is.null(r)) return(say("nothing"))
    if (is.list(r) && length(r) == count && all(lengths(r) == 1)) r <- unlist(r)
    is_numbers <- is.numeric(r) || (is.logical(r) && all(is.na(r)))
    if (!is_numbers) return(say("other", paste("a", class(r)[1], "of length", length(r))))
    writeBin(c(as.double(r), is.na(r) & !is.nan(r)), file.path(folder, "reply"))
    say("numbers")
  }

  serve <- function() {
    inverse <- tryCatch(load_function(), error = identity)
    if (!is.function(inverse)) return(say("error", conditionMessage(inverse)))
    say("ready")
    queries <- file("stdin", "r")
    while (length(line <- readLines(queries, 1))) {
      fields <- strsplit(line, " ")[[1]]
      sizes <- as.numeric(fields[-1])
      tryCatch(
        answer(inverse, fields[1], sizes[1], sizes[2], sizes[3]),
        notImplementedError = function(error) say("declined", conditionMessage(error)),
        error = function(error) say("error", conditionMessage(error))
      )
    }
  }

  invisible(tryCatch(serve(), interrupt = function(condition) NULL))
})
