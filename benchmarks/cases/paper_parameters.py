"""Fig. 7: how over-sampling and power iterations steer Algorithm 1 in robust PCA. No timing."""

import frsvt
from benchmarks.convergence import follow
from benchmarks.datasets import corrupted_low_rank
from benchmarks.figures import Panel, draw
from benchmarks.harness import print_table
from benchmarks.rivals.alm import inexact_alm


def without_prediction(p: int, n: int) -> frsvt.Paper:
    """Always the last rank and p samples more: both branches of Eq. 7 give p."""
    return frsvt.Paper(initial_samples=p, oversampling=p, rank_step=(p - 0.5) / n)


def run(quick: bool) -> None:
    n = 60 if quick else 1000
    M, L = corrupted_low_rank(n, n)
    experiments = {
        "Over-sampling, without Eq. 7": {
            f"p = {p}": without_prediction(p, n) for p in ([2] if quick else [2, 5, 10, 20, 50])
        },
        "Power iterations, with Eq. 7": {
            f"eta = {eta}": frsvt.Paper(power_iterations=eta) for eta in range(2 if quick else 4)
        },
    }
    panels = []
    for title, methods in experiments.items():
        runs = {
            name: follow(inexact_alm(M, frsvt.Thresholder(method=method)), L).steps
            for name, method in methods.items()
        }
        print_table(
            [title, "Iterations", "Residual", "NRMSE"],
            (
                [name, last.n_iter, f"{last.residual:.1e}", f"{last.error:.1e}"]
                for name, (*_, last) in runs.items()
            ),
        )
        curves = {
            name: ([step.n_iter for step in steps], [step.error for step in steps])
            for name, steps in runs.items()
        }
        panels.append(Panel(title, "Iteration", "NRMSE of L", curves))
    draw("parameters", panels, quick=quick)
