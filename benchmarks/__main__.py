"""Run every speed benchmark in turn. Keep the machine otherwise idle meanwhile.

python -m benchmarks [--corpus ../shared/corpus]
"""

import argparse
import subprocess
import sys

PARTS = (
    ("speed.render",),
    ("speed.saves",),
    ("speed.daemon", "--only", "idle,cores"),
    ("speed.sound",),
    ("speed.fonts",),
    ("speed.plugin",),
    ("speed.live", "cost", "delay", "rendering"),
    ("speed.daw",),
    ("accuracy.morph", "latency"),
    ("accuracy.listen", "speed"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", default="../shared/corpus")
    corpus, failed = parser.parse_args().corpus, []
    for name, *arguments in PARTS:
        print(f"\n# {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments, "--corpus", corpus]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"these did not finish: {', '.join(failed)}")


if __name__ == "__main__":
    main()
