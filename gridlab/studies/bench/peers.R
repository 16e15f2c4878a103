# Times one R function on a matrix of doubles: Rscript peers.R FUNCTION FILE ROWS COLUMNS REPEATS
arguments <- commandArgs(trailingOnly = TRUE)
size <- as.integer(arguments[3:4])
x <- matrix(readBin(arguments[2], "double", prod(size)), size[1], size[2])
work <- switch(arguments[1],
  "pcaPP::cor.fk" = { loadNamespace("pcaPP"); function() pcaPP::cor.fk(x) },
  "Matrix::nearPD" = { loadNamespace("Matrix"); function() Matrix::nearPD(x, corr = TRUE) }
)
times <- c()
# A run of many seconds is steady enough to need no repeat.
while (length(times) < as.integer(arguments[5]) && sum(times) < 10) {
  times <- c(times, system.time(work())[["elapsed"]])
}
cat("seconds:", times, "\n")
if (file.exists("/proc/self/status")) cat(grep("VmHWM", readLines("/proc/self/status"), value = TRUE), "\n")
