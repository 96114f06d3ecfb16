"""Solve many random awkward problems, and count the outcomes as an independent check sees them."""

import argparse
import sys
from collections import Counter

import problems

OUTCOMES = (
    "certified",
    "no solution, confirmed",
    "no solution, unconfirmed",
    "unconverged",
    "wrong",
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--largest", type=int, default=24, help="the most variables")
    parser.add_argument("--verbose", action="store_true", help="name the seeds left undecided")
    arguments = parser.parse_args()
    counts = Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        case = problems.draw(seed, arguments.largest)
        try:
            outcome = problems.judge(case)
        except Exception as error:
            outcome = "wrong"
            print(f"seed {seed}: {error!r}", file=sys.stderr)
        if arguments.verbose and outcome not in OUTCOMES[:2]:
            print(f"seed {seed}: {outcome}", file=sys.stderr)
        counts.update([(case.kind, outcome), ("all", outcome)])
    print("| covariance |", " | ".join(OUTCOMES), "|\n|---|" + "---:|" * len(OUTCOMES))
    for kind in [*(kind.__name__ for kind in problems.KINDS), "all"]:
        row = " | ".join(f"{counts[kind, outcome]:,}" for outcome in OUTCOMES)
        print(f"| {kind.replace('_', ' ')} | {row} |")
    return 1 if counts["all", "wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
