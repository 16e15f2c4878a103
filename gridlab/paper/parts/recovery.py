"""The estimates against the true correlation."""

from gridlab.figures.paper.recovery import recovery_figure
from gridlab.paper.part import Part, Picture
from gridlab.paper.studies import recovery

PARTS = (
    Part(
        "recovery",
        "Recovering the true correlation",
        lambda data: {"recovery.csv": recovery.recovery()},
        (
            Picture(
                "recovery",
                "Every pair of kinds (O is ordinal), and five patterns of ties.",
                recovery_figure,
                ("recovery.csv",),
            ),
        ),
        recovery.SETTINGS,
        place=70,
    ),
)
