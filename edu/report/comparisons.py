"""Results beside what was expected of them: coarse against fine, and runs against the table."""

from dataclasses import dataclass

import numpy as np

from edu.campaign.store.runs import value_of
from edu.exchange.lookup.verification import checks
from edu.findings.findings import Findings, NothingToShowError
from edu.report.chart import BAD, INK, PREDICTED, WIDTH, Chart, padded, shade_tolerable, shortened
from edu.report.search_charts import plot_runs


@dataclass(frozen=True)
class Level:
    name: str
    runs: int
    """Those that have finished, with the imported ones."""
    hours: float
    hours_each: float | None


def levels(findings: Findings) -> list[Level]:
    found = []
    for name in (findings.source_kind, "fine"):
        runs = [run for run in findings.runs if run.fidelity == name]
        done = [run for run in runs if run.status != "pending"]
        timed = [run for run in done if findings.attempts.get(run.case)]
        each = findings.hours_of(timed) / len(timed) if timed else None
        found.append(Level(name, len(done), findings.hours_of(runs), each))
    return found


def level_chart(findings: Findings) -> Chart:
    """Few fine runs have a coarse twin, so the surrogate of the coarse runs stands in."""
    output, fine = findings.output, list(findings.left_out["run"])
    if not fine or all(run.objective is None for run in findings.coarse):
        raise NothingToShowError("The comparison needs results of both levels.")
    coarse = findings.surrogate.predict([run.params for run in fine], fidelity=findings.source_kind)
    x, sd = coarse[["mean", "sd"]].to_numpy().T
    y = np.array([value_of(run, output.name) for run in fine])

    chart = Chart(width=WIDTH * 0.56, height=3.2)
    axes, limits = chart.panels[0], padded(np.r_[x, y], findings.goal.epsilon)
    axes.plot(limits, limits, color=INK, linewidth=0.8, label="equal")
    axes.hlines(y, x - 2 * sd, x + 2 * sd, color=PREDICTED, alpha=0.35, linewidth=1)
    plot_runs(chart, axes, findings, fine, x, y)
    label = shortened(output.label)
    axes.set(
        xlim=limits,
        ylim=limits,
        xlabel=f"{findings.source_kind.capitalize()} {label}",
        ylabel=f"Fine {label}",
    )
    chart.legend()
    return chart


def verification_chart(findings: Findings) -> Chart:
    done = [check for check in checks(findings) if check.run.status != "pending"]
    if not done:
        raise NothingToShowError("None has finished yet.")
    cases = np.array([check.run.case for check in done])
    mean, sd = np.array([(check.predicted.mean, check.predicted.sd) for check in done]).T
    results = np.array([check.result for check in done], dtype=float)
    ok = np.isfinite(results)

    chart = Chart(width=WIDTH * 0.56, height=2.6)
    axes, label = chart.panels[0], "predicted, \N{PLUS-MINUS SIGN} 2 sd"
    width = float(np.clip(150 / np.ptp(np.r_[cases, cases[0] - 1]), 1, 9))
    axes.vlines(cases, mean - 2 * sd, mean + 2 * sd, color=PREDICTED, alpha=0.2, linewidth=width)
    axes.plot(cases, mean, "_", color=PREDICTED, ms=width, label=label)
    shown = np.r_[
        mean - 2 * sd, mean + 2 * sd, findings.fenced(results), findings.tolerable_outputs
    ]
    limits = padded(shown, findings.goal.epsilon)
    runs = [check.run for check in done if check.result is not None]
    plot_runs(chart, axes, findings, runs, cases[ok], findings.fenced(results)[ok])
    if not ok.all():
        axes.plot(cases[~ok], mean[~ok], "X", color=BAD, mew=0, label="no result")
    axes.set(xlim=(cases.min() - 0.7, cases.max() + 0.7), ylim=limits, xlabel="Case")
    axes.set_ylabel(shortened(findings.output.label))
    axes.locator_params(axis="x", integer=True, nbins=8, min_n_ticks=1)
    shade_tolerable(axes, *findings.tolerable_outputs)
    chart.legend()
    return chart
