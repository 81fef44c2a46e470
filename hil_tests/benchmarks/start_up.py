"""How long the command takes, beside an empty Python in the same run.

python -m hil_tests.benchmarks.start_up
"""

import subprocess
import sys
import tempfile
import time

COMMANDS = (["-c", "pass"], ["-m", "respira", "--help"], ["-m", "respira", "simulate"])


def seconds(arguments, folder):
    began_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        medians_s = [sorted(seconds(each, folder) for _ in range(5))[2] for each in COMMANDS]
    for arguments, median_s in zip(COMMANDS, medians_s, strict=True):
        print(f"{median_s:5.2f} s  {median_s / medians_s[0]:5.1f} x  python {' '.join(arguments)}")
