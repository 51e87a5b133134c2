"""Prints the summary table of a benchmark."""

from cstool.cli.formatting.output import print_table
from cstool.results.comparison import Comparison, Spread


def print_comparison(comparison: Comparison) -> None:
    print_table(
        [
            "method",
            comparison.amount_name,
            "labels",
            "macro-F1",
            "accuracy",
            "MCC",
            "p",
            "s a split",
        ],
        (
            [
                row.method,
                row.amount,
                f"{row.labels_used:.0f}",
                _format_spread(row.macro_f1),
                _format_spread(row.accuracy),
                _format_spread(row.mcc) if row.mcc else "-",
                "best" if row.is_best else "-" if row.p_value is None else f"{row.p_value:.3f}",
                f"{row.seconds:.0f}",
            ]
            for row in comparison.standings
        ),
        "lrrrrrrr",
    )
    split = comparison.splits[0]
    print(
        f"\n{comparison.protocol}, splits: {len(comparison.splits)}. Domains in each: "
        f"{len(split.train)} train ({len(split.labelled)} with labels), {len(split.validation)} "
        f"validate ({'used' if comparison.validation_labels else 'unused'}), "
        f"{len(split.test)} test.\n{comparison.tested_on}\n"
        "± is the standard deviation, p a paired Wilcoxon test against the best.\n"
        f"Squared MMD between training and test domains: {_format_spread(comparison.mmd)}."
    )


def _format_spread(spread: Spread) -> str:
    return f"{spread.mean:.3f}" + ("" if spread.sd is None else f" ± {spread.sd:.3f}")
