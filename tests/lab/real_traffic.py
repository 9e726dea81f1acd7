#!/usr/bin/env python3
"""Holds the exported arrival rate and capacity against real traffic through Open vSwitch.

For each load a fresh daemon sees that load alone. Saturation drifts, so it is measured just before
and after, while no daemon runs. Exits 1 on a missed target.
"""
import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Optional

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness.daemon import Daemon  # noqa: E402
from lab.rig import Generator, favour, rig, set_pipeline  # noqa: E402

RATE_TARGET = 0.05
CAPACITY_TARGET = 0.25


def probe(generator: Generator, rough: float) -> list[float]:
    """What the switch delivers in three short overloads."""
    steps = [generator.step(1.4 * rough, 0.5) for _ in range(3)]
    if all(step["received"] > 0.97 * step["offered"] for step in steps):
        sys.exit("the generator cannot saturate this switch; try more --stages")
    return [2 * step["received"] for step in steps]


def measure(program: Path, folder: Path, generator: Generator, load: float, seconds: float,
            record: Optional[Path]) -> bool:
    rough = max(generator.step(2e7, 1)["received"] for _ in range(2))
    probes = probe(generator, rough)
    generator.start(load * statistics.median(probes), seconds)
    command: list[object] = [program, "serve", "--interval", "1s"]
    daemon = Daemon(command + (["--record", record] if record else []), folder / "log", folder)
    try:
        favour(daemon.child.pid)
        time.sleep(seconds - 2)  # The step has a set length, and is scraped just before its end.
        metrics = daemon.metrics()
    finally:
        daemon.stop()
    step = generator.finish()
    truth = statistics.median(probes + probe(generator, rough))

    offered = step["offered"] / seconds
    rate_error = metrics['sojourn_switch_arrival_packets_per_second{switch="ovs"}'] / offered - 1
    capacity = 'sojourn_switch_capacity_packets_per_second{switch="ovs",bound="%s"}'
    estimate, lower, upper = (metrics[capacity % bound] / truth
                              for bound in ("estimate", "lower", "upper"))
    latency = metrics['sojourn_switch_predicted_latency_seconds{switch="ovs"}']
    busy = metrics['sojourn_switch_utilization_ratio{switch="ovs"}']
    met = abs(rate_error) <= RATE_TARGET and abs(estimate - 1) <= CAPACITY_TARGET
    print(f"load {offered / truth:.0%} of {truth / 1e6:.2f} Mpps, {busy:.0%} busy:",
          f"rate {rate_error:+.1%}, capacity {estimate - 1:+.1%}",
          f"(bounds {lower:.2f} to {upper:.2f}),",
          f"latency {1e6 * latency:.1f} us against {step['lat_mean_us']:.1f}",
          "" if met else "MISSED", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--loads", type=float, nargs="+", default=[0.3, 0.7])
    parser.add_argument("--stages", type=int, nargs="+", default=[4],
                        help="conntrack zones, 1 to 6")
    parser.add_argument("--queues", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--no-perf-metrics", action="store_true", help="leave pmd-perf-metrics off")
    parser.add_argument("--generator", type=Path, help="another program that does as generator.c")
    parser.add_argument("--record", type=Path, help="a folder for each run's counters")
    options = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory(prefix="sojourn-lab-") as name:
        folder = Path(name)
        with rig(folder, options.queues, not options.no_perf_metrics,
                 options.generator) as (ovs, generator):
            for stages in options.stages:
                print(f"{stages} conntrack stages, {options.queues} queues")
                set_pipeline(ovs, stages)
                for load in options.loads:
                    record = options.record and options.record / f"{stages}-stages-{load}.jsonl"
                    results.append(measure(options.program.resolve(), folder, generator, load,
                                           options.seconds, record))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
