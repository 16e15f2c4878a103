"""The grid-free inverse that the paper's discussion asks for."""

from gridlab.figures.paper.series import certificate_figure, cost_figure
from gridlab.paper.compare import Stable
from gridlab.paper.part import Part, Picture
from gridlab.paper.studies import series

PARTS = (
    Part(
        "series",
        "An inverse without a grid",
        lambda data: {
            "series_cost.csv": series.cost_of_accuracy(),
            "series_orders.csv.gz": series.certificate_map(),
        },
        (
            Picture(
                "series_cost",
                "TT: error and time against the series' order, beside grids of growing size. "
                "Neither has the solver behind it here, so the grids err most where F is flat.",
                cost_figure,
                ("series_cost.csv",),
            ),
            Picture(
                "series_certificates",
                "The order at which the series proves r to 1e-6; both variables have the same π₀.",
                certificate_figure,
                ("series_orders.csv.gz",),
            ),
        ),
        series.SETTINGS,
        place=65,
        stable={"series_cost.csv": Stable(0.04, 1e-14, ignore=("pair_us",))},
    ),
)
