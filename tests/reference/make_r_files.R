# Writes the R files that tests/reader/ opens. It needs the packages haven, bit64 and phyloseq.
frame <- data.frame(
  dose = c(0.5, 1.5, NA, 4), count = c(3L, NA, 0L, 7L), flag = c(TRUE, FALSE, NA, TRUE),
  grade = ordered(c("low", "high", "mid", "mid"), c("low", "mid", "high")),
  sex = factor(c("f", "m", "m", "f")), site = factor(c(1, 2, 3, 1)),
  seen = as.Date("2024-01-31") + c(0, 5, NA, 2), remark = c("a", "b", "c", "a")
)
counts <- matrix(c(1:4, NA, 6L), 3, dimnames = list(NULL, c("a", "b")))
saveRDS(frame, "frame.rds")
save(frame, counts, file = "objects.rda")

odd <- data.frame(
  level = addNA(ordered(c("low", NA, "high", "mid"), c("low", "mid", "high"))),
  series = ts(c(4, 3, 1, 2)), big = bit64::as.integer64(c("-5", NA, "7", "9007199254740992")),
  coded = haven::labelled_spss(c(1, -8, 2, -9), na_range = c(-9, -1)),
  row.names = c("ä", "b", "c", "d")
)
odd$both <- scale(cbind(x = c(1, 2, 3, 4), y = c(2, 1, 4, 3)), scale = FALSE)
odd$nested <- list(1, "a", NULL, 1:3)
compiled <- compiler::cmpfun(function(x) x + 1)
model <- lm(dose ~ count, frame)$terms
save(odd, compiled, model, file = "odd.rda")
saveRDS(ts(cbind(a = 1:4, b = c(2, 1, 4, 3))), "series.rds", compress = "xz")

taxa <- matrix(c(0, 5, 2, 7, 0, 0, 1, 1, 9, 3, 0, 4), 3, dimnames = list(c("x", "y", "z"), 1:4))
colnames(taxa) <- paste0("gut", 1:4)
people <- phyloseq::sample_data(data.frame(age = c(31, 45, 27, 60), row.names = colnames(taxa)))
saveRDS(phyloseq::phyloseq(phyloseq::otu_table(taxa, TRUE), people), "taxa_in_rows.rds")
saveRDS(phyloseq::phyloseq(phyloseq::otu_table(t(taxa), FALSE), people), "taxa_in_columns.rds")

mixed <- data.frame(
  x = c(1.5, NA, 3, 2), cylinders = factor(c("4", "6", "rotary", "4")),
  asked = haven::labelled(c(1, 2, 8, NA), c(Disagree = 1, Agree = 2, "Don't know" = 8))
)
mixed$cube <- array(1:16, c(4, 2, 2))
saveRDS(mixed, "labelled.rds", compress = "bzip2")
# A stand-in: only the name of its class matters.
container <- setClass("SummarizedExperiment", representation(assays = "list"))
saveRDS(container(assays = list(counts)), "container.rds")
saveRDS(structure(list(a = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "sequence.rds")
