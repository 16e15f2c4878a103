"""How much the data know, which the paper leaves aside."""

from gridlab.figures.paper.sparse import coverage_figure, matrices_figure, side_by_side_figure
from gridlab.paper.part import Part, Picture
from gridlab.paper.studies import sparse

PARTS = (
    Part(
        "intervals",
        "Intervals, and the sampling error",
        lambda data: {
            "coverage.csv": sparse.coverage(),
            "sampling_error.csv": sparse.errors_side_by_side(),
        },
        (
            Picture(
                "coverage",
                "Coverage and width of the 95% intervals, in 1,000 samples a point in the first "
                "two panels and 250 in the others.",
                coverage_figure,
                ("coverage.csv",),
            ),
            Picture(
                "sampling_error",
                "The worst interpolation error for |r| ≤ 0.9, and the sampling error at that r. "
                "Grid density matters only where the black line nears a coloured one.",
                side_by_side_figure,
                ("sampling_error.csv",),
            ),
        ),
        sparse.SETTINGS,
        place=72,
    ),
    Part(
        "shrinkage",
        "Sparse tables",
        lambda data: {"sparse_tables.csv": sparse.matrix_errors()},
        (
            Picture(
                "sparse_tables",
                "Each matrix's distance from the truth, for 80 columns of counts whose prevalence "
                "is log-uniform up to 80%.",
                matrices_figure,
                ("sparse_tables.csv",),
            ),
        ),
        sparse.SETTINGS,
        place=74,
    ),
)
