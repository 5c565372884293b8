"""MBNLS on the paper's examples at their largest sizes: beside its own calls of f, and df-sane."""

from statistics import geometric_mean

from _cases import EXAMPLES, from_collection, planted
from _equations import FORMS
from _measure import TOL, Effort, mean_ratio, measure, split_time
from _report import Report, figures, parser, progress
from _solvers import ours, rival

from scipy_ncp import problems

FULL = Effort(evaluations=150, repeats=2, budget=2.0)
QUICK = Effort(evaluations=150)
MBNLS = ours("mbnls")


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
            times = [f"{each.show()} / {each.nfev}" for each in (own[-1], other[-1])]
            rows.append([case.name, f"{n:,}", *times, ""])
            if own[-1].solved:
                split = split_time(MBNLS, case, effort)
                shares.append(split.whole / split.inside)
                rows[-1][-1] = figures(shares[-1])
    report = Report("largest", "The examples at their largest sizes", arguments)
    mean = geometric_mean(shares)
    report.text(
        f"To a residual of {TOL:g} within {effort.evaluations} evaluations. df-sane takes "
        f"{mean_ratio(other, own)} times as long as mbnls, on its fastest of three equations. "
        f"mbnls takes {figures(mean)} times as long as its calls of f. Both are geometric means."
    )
    header = ["problem", "n", "mbnls, ms / evaluations", "df-sane", "mbnls over its time in f"]
    report.table(header, rows)


if __name__ == "__main__":
    main()
