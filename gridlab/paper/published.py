"""The run times in Tables 1 and 2 of Yoon, Müller and Gaynanova (2021)."""

# Microseconds for one pair.
TABLE_1 = {
    "ORG": {"TC": 3767.28, "TT": 24255.43, "BC": 2516.40, "BB": 2894.14, "TB": 2177.13},
    "ML": {"TC": 350.72, "TT": 454.88, "BC": 352.73, "BB": 446.21, "TB": 452.80},
    "MLBD": {"TC": 362.72, "TT": 479.92, "BC": 368.92, "BB": 483.67, "TB": 493.77},
}

# Seconds.
TABLE_2 = {
    "ORG": {"QMP": 59.63, "AGP": 3459.05, "TCGA": 2039.52, "SPRING": 1810.39},
    "MLBD": {"QMP": 0.97, "AGP": 320.56, "TCGA": 245.13, "SPRING": 68.06},
    "Kendall": {"QMP": 0.94, "AGP": 318.09, "TCGA": 200.27},
}
