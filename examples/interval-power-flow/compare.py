"""Compares each range with the extremes that Monte Carlo reaches. Usage: compare.py BUSES [SAMPLES].

It runs the `gridc` on the path.
"""

import json
import subprocess
import sys
from pathlib import Path
from statistics import mean
from typing import Any

# Rounding: a bound this near zero has no relative gap, and a sample this far past one is on it.
TOLERANCE = 1e-6


def run(model: str, *flags: str) -> Any:
    command = ["gridc", "run", str(Path(__file__).with_name(model)), "--json", *flags]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(buses: str, samples: str = "100000") -> None:
    ranges = run(f"ranges{buses}.grid")
    sampled = run(f"sampled{buses}.grid", "--set", f"samples={samples}")
    print("report  upper gap (%)  lower gap (%)  outside")
    for name, report in ranges["reports"].items():
        pairs = [(bounds, sampled["reports"][name]["value"][key]) for key, bounds in report["value"].items()]
        lower, upper = (
            100 * mean(abs(bounds[end] / seen[end] - 1) for bounds, seen in pairs if abs(seen[end]) > TOLERANCE)
            for end in (0, 1)
        )
        outside = sum(seen[0] < low - TOLERANCE or seen[1] > high + TOLERANCE for (low, high), seen in pairs)
        print(f"{name:6}  {upper:13.3f}  {lower:13.3f}  {outside:7}")
    print(f"ranges: {ranges['seconds']['total']:.2f} s, Monte Carlo: {sampled['seconds']['total']:.2f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
