# Writes frame.rds and objects.rda for tests/io/test_formats.py.
frame <- data.frame(
  dose = c(0.5, 1.5, NA, 4), count = c(3L, NA, 0L, 7L), flag = c(TRUE, FALSE, NA, TRUE),
  grade = ordered(c("low", "high", "mid", "mid"), c("low", "mid", "high")),
  sex = factor(c("f", "m", "m", "f")), site = factor(c(1, 2, 3, 1)),
  seen = as.Date("2024-01-31") + c(0, 5, NA, 2), remark = c("a", "b", "c", "a")
)
counts <- matrix(c(1:4, NA, 6L), 3, dimnames = list(NULL, c("a", "b")))
saveRDS(frame, "frame.rds")
save(frame, counts, file = "objects.rda")
