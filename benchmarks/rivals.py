"""scipy_ncp against scipy.optimize.root on three reformulations of the same problems."""

from _cases import (
    CLASSICS,
    DENSE_LIMIT,
    EXAMPLES,
    Case,
    from_collection,
    from_several_starts,
    planted,
)
from _equations import FORMS
from _measure import TOL, Effort, Outcome, mean_ratio, measure
from _profiles import profiles
from _report import Report, figures, parser, progress
from _solvers import ours, rival

FULL = Effort(seconds=1, evaluations=10_000, repeats=7, budget=0.1)
QUICK = Effort(seconds=0.02, evaluations=100)

OURS = {
    "default": ours(jac=True),
    "default, f alone": ours(),
    "mbnls": ours("mbnls"),
    "fbsn": ours("fbsn", jac=True),
    "lqp": ours("lqp"),
}
RIVALS = {
    method: {form.label: rival(method, form) for form in FORMS}
    for method in ("df-sane", "krylov", "hybr", "lm")
}
NEED_DENSE = ("hybr", "lm")


class Comparison:
    """Every solver's outcome on each case. A rival's is that of its fastest reformulation."""

    def __init__(self, cases: list[Case], effort: Effort) -> None:
        self.cases = cases
        any_dense = any(case.dense for case in cases)
        self.rivals = [name for name in RIVALS if any_dense or name not in NEED_DENSE]
        self.outcomes: dict[str, list[Outcome]] = {name: [] for name in [*OURS, *self.rivals]}
        self.forms: dict[tuple[str, str], str] = {}
        for case in cases:
            progress(case.name)
            for name, solver in OURS.items():
                self.outcomes[name].append(measure(solver, case, effort))
            for name in self.rivals:
                self.outcomes[name].append(self._best_form(name, case, effort))

    def _best_form(self, name: str, case: Case, effort: Effort) -> Outcome:
        if name in NEED_DENSE and not case.dense:
            return Outcome(float("inf"), 0)
        tried = {form: measure(solver, case, effort) for form, solver in RIVALS[name].items()}
        form = min(tried, key=lambda form: (tried[form].seconds, not tried[form].capped))
        self.forms[name, case.name] = form
        return tried[form]

    def cell(self, name: str, index: int) -> str:
        outcome, form = self.outcomes[name][index], self.forms.get((name, self.cases[index].name))
        if name in self.rivals and form is None:
            return "too large"
        if not outcome.solved:
            return outcome.show()
        return f"{outcome.show()} / {outcome.nfev} {form or ''}".strip()

    def losses(self, name: str) -> str:
        """The problems on which some rival is faster than the solver `name`."""
        lost = []
        for index, case in enumerate(self.cases):
            seconds, winner = min((self.outcomes[r][index].seconds, r) for r in self.rivals)
            own = self.outcomes[name][index]
            if seconds < own.seconds:
                margin = f"{figures(own.seconds / seconds)}x" if own.solved else "unsolved here"
                lost.append(f"{case.name} ({winner}, {margin})")
        return f"A rival beats `{name}` on {len(lost)}: {'; '.join(lost) or 'none'}."


def write(report: Report, key: str, title: str, comparison: Comparison) -> None:
    cases, outcomes = comparison.cases, comparison.outcomes
    report.section(title, "A ratio above 1 means that scipy_ncp is faster.")
    compared = ("mbnls", "default", "default, f alone")
    report.table(
        ["solver", f"solved of {len(cases)}", *(f"time / that of {name}" for name in compared)],
        (
            [name, sum(each.solved for each in column)]
            + [mean_ratio(column, outcomes[base]) if name in RIVALS else "" for base in compared]
            for name, column in outcomes.items()
        ),
    )
    report.text("\n".join(f"- {comparison.losses(name)}" for name in ("mbnls", "default")))
    report.plot(profiles(title, outcomes), key, "Performance profiles")
    report.text("Milliseconds / evaluations of f, and a rival's fastest reformulation:")
    report.table(
        ["problem", "n", *outcomes],
        (
            [case.name, f"{case.x0.size:,}", *(comparison.cell(name, index) for name in outcomes)]
            for index, case in enumerate(cases)
        ),
    )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    effort, n, starts = (QUICK, 400, 1) if arguments.quick else (FULL, None, 4)
    examples, classics = (EXAMPLES[::6], CLASSICS[::4]) if arguments.quick else (EXAMPLES, CLASSICS)
    report = Report("rivals", "scipy_ncp against scipy.optimize.root", arguments)
    report.text(
        "Every solver gets the same f and start, and has solved a problem if the max norm of "
        f"x - clip(x - f) is within {TOL:g}. A solve is capped at {effort.seconds:g} s and "
        f"{effort.evaluations:,} evaluations; times are the best of up to {effort.repeats + 1}. "
        "Each rival runs on the min, Fischer-Burmeister (FB) and modulus (mod) equations, and the "
        "fastest counts, problem by problem. `default`, `fbsn`, `hybr` and `lm` get the exact "
        "Jacobian, whose calls are not evaluations; the rest get f alone, so `krylov` has no "
        f"preconditioner. `hybr` and `lm` are dense: above n = {DENSE_LIMIT} they are not run and "
        "count as unsolved. Ratios are geometric means over the problems that both solve."
    )
    sets = {
        "examples": (
            "The examples of Zhang and Peng (2020)",
            [from_collection(name, n) for name in examples],
        ),
        "planted": ("The examples with planted solutions", [planted(name, n) for name in examples]),
        "classic": (
            "Classic models",
            [case for name in classics for case in from_several_starts(name, starts)],
        ),
    }
    for key, (title, cases) in sets.items():
        write(report, key, title, Comparison(cases, effort))


if __name__ == "__main__":
    main()
