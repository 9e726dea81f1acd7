#!/usr/bin/env python3
"""Measures a sojourn program against a table of reference answers. Exits 1 on a missed target."""
import argparse
import json
import math
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

TABLES = Path(__file__).resolve().parents[1] / "data/reference"

# A target: the figure, a quantile of its errors, and the most that this may be.
Target = tuple[str, float, float]
P99: list[Target] = [("latency_p99_seconds", 0.5, 0.08), ("latency_p99_seconds", 0.9, 0.25)]
POLLING: list[Target] = [*P99, ("loss_ratio", 0.9, 0.003), ("loss_ratio", 1, 0.03),
                         ("utilization_ratio", 0.9, 0.02), ("utilization_ratio", 1, 0.06)]


def latency(median: float, ninetieth: float, worst: float) -> list[Target]:
    return [("latency_seconds", share, most)
            for share, most in ((0.5, median), (0.9, ninetieth), (1, worst))]


TARGETS: dict[str, list[Target]] = {
    "methods": [("latency_seconds", 0.75, 1e-6), ("latency_seconds", 1, 1e-3)],
    "buffered": [("latency_seconds", 1, 1e-6), ("rule_install_seconds", 1, 1e-6),
                 ("loss_ratio", 1, 1e-8)],
    "polling_single": latency(0.03, 0.12, 0.35) + POLLING,
    "polling_batch": latency(0.01, 0.06, 0.30) + POLLING,
    "fifo": latency(0.01, 0.05, 0.15) + P99,
    "sizing": [("cores", 0.9, 0), ("cores", 1, 1), ("ring", 0.75, 0), ("ring", 1, 1),
               ("workers", 1, 0)],
}
SIMULATION_TARGETS: list[Target] = [
    ("latency_seconds", 0.5, 0.01), ("latency_seconds", 0.9, 0.04),
    ("latency_p99_seconds", 0.5, 0.02), ("latency_p99_seconds", 0.9, 0.06),
    ("loss_ratio", 0.9, 0.001), ("loss_ratio", 1, 0.02), ("utilization_ratio", 1, 0.01)]


def error_of(figure: str, answer: Any, truth: float) -> float:
    """Relative for times, absolute for shares, in steps too many for allocations."""
    if answer is None:
        return math.inf
    miss = float(answer) - truth
    if figure.endswith("_seconds"):
        return abs(miss) / truth
    if figure.endswith("_ratio"):
        return abs(miss)
    if miss < 0:
        return math.inf
    return math.log2(answer / truth) if figure == "ring" else miss


def measure(program: str, command: str, cases: list[str]) -> dict[str, list[tuple[float, str]]]:
    """Each figure's errors with their cases, the smallest first."""
    errors = defaultdict(list)
    for case in map(json.loads, cases):
        report = json.loads(subprocess.run([program, command, "-", "--json"], check=True, text=True,
                                           input=json.dumps(case["network"]),
                                           stdout=subprocess.PIPE).stdout)
        for path, truth in case["expect"].items():
            answer = report
            for figure in path.split("."):
                answer = answer[figure]
            errors[figure].append((error_of(figure, answer, truth),
                                   f"{case['name']} {path} is {answer}, not {truth}"))
    return {figure: sorted(rows) for figure, rows in errors.items()}


def at_quantile(rows: list[tuple[float, str]], share: float) -> float:
    return rows[math.ceil(share * len(rows)) - 1][0]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("table", help=f"one of {', '.join(TARGETS)}, or the path of such a file")
    parser.add_argument("--simulate", action="store_true", help="simulate every fourth case")
    parser.add_argument("--worst", type=int, default=0, help="show this many of the worst cases")
    options = parser.parse_args()
    file = TABLES / f"{options.table}.jsonl" if options.table in TARGETS else Path(options.table)
    cases = file.read_text().splitlines()
    if options.simulate:
        targets, errors = SIMULATION_TARGETS, measure(options.program, "simulate", cases[::4])
    else:
        command = "advise" if file.stem == "sizing" else "predict"
        targets, errors = TARGETS[file.stem], measure(options.program, command, cases)

    for figure, rows in errors.items():
        print(f"{figure}: {len(rows)} values, error {at_quantile(rows, 0.5):.3g} at the median,",
              f"{at_quantile(rows, 0.9):.3g} at the 90th percentile, {rows[-1][0]:.3g} at worst")
        for _, text in rows[:-options.worst - 1:-1]:
            print("   ", text)
    missed = [(figure, share, most) for figure, share, most in targets
              if figure in errors and at_quantile(errors[figure], share) > most]
    for figure, share, most in missed:
        print(f"MISSED: {share:.0%} of the errors in {figure} must be within {most}")
    return 1 if missed or not errors else 0


if __name__ == "__main__":
    sys.exit(main())
