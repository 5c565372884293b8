"""Performance profiles, after Dolan and Moré, Math. Program. 91 (2002)."""

import numpy as np
from _measure import Outcome
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# scipy_ncp has solid lines and the rivals broken ones. The colours suit colour-blind readers.
_STYLES = {
    "default": {"color": "black", "linewidth": 2.6},
    "default, f alone": {"color": "#999999"},
    "mbnls": {"color": "#0072B2"},
    "fbsn": {"color": "#009E73"},
    "lqp": {"color": "#56B4E9"},
    "df-sane": {"color": "#D55E00", "linestyle": "--"},
    "krylov": {"color": "#E69F00", "linestyle": "-."},
    "hybr": {"color": "#CC79A7", "linestyle": "--"},
    "lm": {"color": "#882255", "linestyle": ":"},
}


def profiles(title: str, outcomes: dict[str, list[Outcome]]) -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, field, label in ((left, "seconds", "time"), (right, "nfev", "evaluations of f")):
        costs = [
            [getattr(each, field) if each.solved else np.inf for each in column]
            for column in outcomes.values()
        ]
        _draw(axes, list(outcomes), np.array(costs))
        axes.set_xlabel(f"{label}, as a multiple of the best solver's")
    left.set_ylabel("share of problems solved")
    figure.suptitle(title)
    figure.legend(*left.get_legend_handles_labels(), loc="outside right center", handlelength=3)
    return figure


def _draw(axes: Axes, names: list[str], costs: np.ndarray) -> None:
    with np.errstate(invalid="ignore"):
        ratios = costs / costs.min(axis=0)
    end = 2 * ratios[np.isfinite(ratios)].max(initial=1)
    for name, row in zip(names, ratios, strict=True):
        steps = np.sort([1, *row[np.isfinite(row)], end])
        shares = (row <= steps[:, None]).mean(axis=1)
        axes.step(steps, shares, where="post", label=name, **{"linewidth": 1.7} | _STYLES[name])
    axes.set(xscale="log", xlim=(1, max(end, 10)), ylim=(0, 1.03))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(alpha=0.3)
