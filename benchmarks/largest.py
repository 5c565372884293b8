"""MBNLS on the paper's examples at their largest sizes: beside its own calls of f, and df-sane."""

import math
import time
from dataclasses import replace
from statistics import geometric_mean

from _cases import EXAMPLES, Case, from_collection, planted
from _equations import FORMS
from _measure import TOL, Effort, Meter, mean_ratio, measure
from _report import Report, figures, parser, progress
from _solvers import ours, rival

from scipy_ncp import problems

FULL = Effort(evaluations=150, repeats=2, budget=1.0)
QUICK = Effort(evaluations=150)
MBNLS = ours("mbnls")


def over_f(case: Case, effort: Effort) -> float:
    """The whole time of the fastest solve over the part of it that was spent inside f."""
    runs = []
    for _ in range(effort.repeats + 1):
        meter = Meter(case.fun, Effort())
        metered, began = replace(case, fun=meter), time.perf_counter()
        MBNLS(metered)
        runs.append((time.perf_counter() - began, meter.seconds))
    whole, inside = min(runs)
    return whole / inside


def main() -> None:
    arguments = parser(__doc__).parse_args()
    effort, names = (QUICK, EXAMPLES[::6]) if arguments.quick else (FULL, EXAMPLES)
    rows, own, other, shares = [], [], [], []
    for name in names:
        n = 400 if arguments.quick else problems.get(name).sizes[-1]
        for case in (from_collection(name, n), planted(name, n)):
            progress(case.name)
            own.append(measure(MBNLS, case, effort))
            other.append(min(measure(rival("df-sane", form), case, effort) for form in FORMS))
            shares.append(over_f(case, effort) if own[-1].solved else math.nan)
            times = [f"{each.show()} / {each.nfev}" for each in (own[-1], other[-1])]
            rows.append([case.name, f"{n:,}", *times, f"{shares[-1]:.2f}"])
    report = Report("largest", "The examples at their largest sizes", arguments)
    mean = geometric_mean(share for share in shares if not math.isnan(share))
    report.text(
        f"To a residual of {TOL:g} within {effort.evaluations} evaluations. df-sane takes "
        f"{mean_ratio(other, own)} times as long as mbnls, on its fastest of three equations. "
        f"mbnls takes {figures(mean)} times as long as its calls of f. Both are geometric means."
    )
    header = ["problem", "n", "mbnls, ms / evaluations", "df-sane", "mbnls over its time in f"]
    report.table(header, rows)


if __name__ == "__main__":
    main()
