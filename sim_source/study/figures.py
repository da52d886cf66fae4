"""The study's figures, each drawn from the tables that are written beside it."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from sim_source.study.experiments import RESPONSE_TIMES, SNAPSHOTS
from sim_source.theory import HomogeneousFlow

Frames = Mapping[str, DataFrame]

# Okabe and Ito's colours, which stay distinct under the common colour blindnesses.
_COLOURS = ("#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7")
_MARKERS = ("o", "s", "X", "^", "D")
_DENSITY = "density (veh/km)"
_SCALED_GAP = r"scaled gap $(1/\rho - L)\,/\,\tau^2\eta$"
_SNAPSHOT_KM = 5


def snapshots(tables: Frames) -> Figure:
    title = f"The paper's three phases (its Fig. 2a): {_SNAPSHOT_KM} km of each ring"
    figure, panels = _by_rule(tables["snapshots"], len(SNAPSHOTS), title, row_height=2.1)
    for column, rule, table in panels:
        for axes, colour, phase in zip(column, _COLOURS, SNAPSHOTS, strict=False):
            cars = table[(table.phase == phase) & (table.position < _SNAPSHOT_KM * 1000)]
            axes.plot(cars.position / 1000, cars.speed, ".", ms=3.5, color=colour)
            label = "“{}”: {} veh/km, $m_D$ = {}".format(phase, *SNAPSHOTS[phase])
            axes.text(0.01, 0.96, label, transform=axes.transAxes, va="top")
            axes.set(ylabel="speed (m/s)", ylim=(-1.5, 36), xlim=(0, _SNAPSHOT_KM))
            axes.set(xlabel="position (km)")
            axes.label_outer()
        column[0].set(title=f"{rule} rule")
    return figure


def phase_diagram(tables: Frames) -> Figure:
    title = r"Phase diagram at $\tau$ = 1 s (the paper's Fig. 2b)"
    figure, panels = _by_rule(tables["phases"], 1, title, row_height=3.8)
    decels = np.linspace(2.5, 10.5, 80)
    boundary = [1000 * HomogeneousFlow(decel).boundary_density(1) for decel in decels]
    for (axes,), rule, table in panels:
        spread = table.assign(spread=table.speed_deviation / table.speed).pivot_table(
            "spread", index="mean_decel", columns="density"
        )
        shading = axes.pcolormesh(
            spread.columns, spread.index, spread, cmap="Greys", vmin=0, vmax=1.5, alpha=0.7
        )
        for phase, colour, marker in zip(SNAPSHOTS, _COLOURS, _MARKERS, strict=False):
            cells = table[table.phase == phase]
            style = {"ms": 9, "color": colour, "mec": "white", "label": phase}
            axes.plot(cells.density, cells.mean_decel, marker, **style)
        axes.set(xlim=axes.dataLim.intervalx.copy(), ylim=axes.dataLim.intervaly.copy())
        axes.plot(boundary, decels, "k-", lw=1.2, label="boundary in theory")
        axes.set(title=f"{rule} rule", xlabel=_DENSITY, ylabel="mean braking $m_D$ (m/s²)")
        axes.label_outer()
    _legend_below(figure, 4)
    figure.colorbar(shading, ax=figure.axes, label="speed deviation / mean speed", pad=0.02)
    return figure


def collapse(tables: Frames) -> Figure:
    title = "Speed and braking on one scale (the paper's Fig. 3)"
    figure, panels = _by_rule(tables["response_times"], 2, title)
    theory, z = HomogeneousFlow(), np.geomspace(0.2, 60, 200)
    for (speeds, brakes), rule, table in panels:
        speeds.loglog([theory.scaled_gap(value) for value in z], z, "k-", lw=1, label="theory")
        for tau, colour, marker in zip(RESPONSE_TIMES, _COLOURS, _MARKERS, strict=True):
            runs = table[table.tau == tau]
            speeds.errorbar(
                *(runs.scaled_gap, runs.scaled_speed, runs.speed_deviation / (tau * theory.eta)),
                **_style(colour, marker, _tau(tau)),
            )
        speeds.set(title=f"{rule} rule", ylabel=r"scaled speed $v\,/\,\tau\eta$, $\pm$ deviation")
        for statistic, shade, marker in (
            ("max", "0", "v"),
            ("rms", "0.4", "+"),
            ("mean", "0.6", "."),
        ):
            values = table[f"{statistic}_braking"]
            brakes.loglog(table.scaled_gap, values, marker, color=shade, label=statistic)
        brakes.set(ylabel="deceleration / capability")
        for axes in (speeds, brakes):
            axes.axvline(1, color="0.5", lw=1, ls=":", label="phase boundary")
            axes.set(xlabel=_SCALED_GAP, xlim=(0.13, 400))
            axes.legend(fontsize=8)
    return figure


def response_time(tables: Frames) -> Figure:
    title = "Response time (the paper's Fig. 4). Lines: theory; points: simulation"
    figure, panels = _by_rule(tables["response_times"], 2, title)
    theory, densities = HomogeneousFlow(), np.linspace(1, 133.33, 300)
    limit = [3600 * theory.flux_limit(density / 1000) for density in densities]
    taus = np.linspace(0, 1.25, 60)
    boundary = [1000 * theory.boundary_density(tau) for tau in taus], taus * theory.eta
    for (speeds, fluxes), rule, table in panels:
        for tau, colour, marker in zip(RESPONSE_TIMES, _COLOURS, _MARKERS, strict=True):
            speed = np.array([theory.speed(density / 1000, tau) for density in densities])
            runs = table[table.tau == tau]
            speeds.plot(densities, speed, color=colour, lw=1)
            speeds.plot(runs.density, runs.speed, **_style(colour, marker, _tau(tau)))
            fluxes.plot(densities, 3.6 * densities * speed, color=colour, lw=1)
            fluxes.plot(runs.density, runs.flux, **_style(colour, marker, None))
        speeds.plot(*boundary, "k:", lw=1, label="phase boundary")
        fluxes.plot(densities, limit, "k--", lw=1, label=r"$\tau \to 0$, no speed limit")
        speeds.set(title=f"{rule} rule", xlabel=_DENSITY, ylabel="mean speed (m/s)")
        fluxes.set(xlabel=_DENSITY, ylabel="flux (veh/h)")
        speeds.legend(fontsize=8, loc="lower left")
        fluxes.legend(fontsize=8, loc="upper left")
    return figure


def spectrum(tables: Frames) -> Figure:
    figure = Figure((9, 7), layout="constrained")
    figure.suptitle("Eigenvalues of the Jacobian, on each side of the phase boundary")
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    grid = figure.subplots(2, 2, height_ratios=(2, 1), sharey="row")
    groups = tables["eigenvalues"].groupby("density")
    for (plane, sizes), (density, table) in zip(grid.T, groups, strict=True):
        values = table.real.to_numpy() + 1j * table.imaginary.to_numpy()
        marginal = np.abs(values) > 1 - 1e-9
        plane.plot(circle.real, circle.imag, color="0.7", lw=1)
        sizes.axhline(1, color="0.7", lw=1)
        for these, colour, label in (
            (~marginal, _COLOURS[0], r"decaying: $|\lambda| < 1$"),
            (marginal, _COLOURS[2], r"marginal: $|\lambda| = 1$"),
        ):
            plane.plot(values[these].real, values[these].imag, ".", color=colour, label=label)
            sizes.plot(np.angle(values[these]) / np.pi, np.abs(values[these]), ".", color=colour)
        title = f"{density} veh/km: {marginal.sum()} of {len(values)} are marginal"
        plane.set(title=title, xlabel="real part", aspect="equal")
        sizes.set(xlabel=r"angle / $\pi$", xticks=(-1, -0.5, 0, 0.5, 1), ylim=(0.96, 1.004))
    grid[0, 0].set(ylabel="imaginary part")
    grid[1, 0].set(ylabel=r"$|\lambda|$, close to 1")
    _legend_below(figure, 2)
    return figure


def jam(tables: Frames) -> Figure:
    figure = Figure((9, 6.4), layout="constrained")
    figure.suptitle("What makes the jam: {} veh/km, $m_D$ = {}".format(*SNAPSHOTS["jam"]))
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    starts = {"random": "from random places", "queue": "from one standing queue"}
    for (speeds, halts), (start, title) in zip(grid.T, starts.items(), strict=True):
        variants = tables["jam"][tables["jam"].start == start].groupby("variant")
        for (variant, runs), colour, line in zip(
            variants, ("#0072b2", "#d55e00", "#009e73"), ("-", "-", "--"), strict=True
        ):
            speeds.plot(runs.time, runs.speed / runs.theory_speed, line, c=colour, label=variant)
            halts.plot(runs.time, runs.halted_share, line, c=colour)
        speeds.set(title=title)
        halts.set(xlabel="time (s)", ylim=(0, 1))
    grid[0, 0].set(ylabel="mean speed / homogeneous speed")
    grid[1, 0].set(ylabel="share of vehicles at rest")
    _legend_below(figure, 3)
    return figure


FIGURES: dict[str, Callable[[Frames], Figure]] = {
    "snapshots": snapshots,
    "phase-diagram": phase_diagram,
    "collapse": collapse,
    "response-time": response_time,
    "spectrum": spectrum,
    "jam": jam,
}


def _by_rule(
    table: DataFrame, rows: int, title: str, row_height: float = 3.3
) -> tuple[Figure, list[tuple[Any, str, DataFrame]]]:
    """Returns a figure with one column of panels for each rule that was run."""
    rules = list(table.rule.unique())
    figure = Figure((11 if len(rules) > 1 else 7.5, 1 + row_height * rows), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, len(rules), squeeze=False, sharey="row")
    return figure, [(grid[:, i], rule, table[table.rule == rule]) for i, rule in enumerate(rules)]


def _legend_below(figure: Figure, columns: int) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def _style(colour: str, marker: str, label: str | None) -> dict[str, Any]:
    return {"color": colour, "marker": marker, "ls": "", "ms": 5, "mfc": "none", "label": label}


def _tau(tau: float) -> str:
    return rf"$\tau$ = {Fraction(tau)} s"
