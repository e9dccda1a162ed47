"""Time the import of a parts list, as CSV and as a workbook.

python benchmarks/tables.py [--rows 10000] [--runs 3]
"""

import argparse
import csv
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import openpyxl


def parts(count: int) -> list[list[object]]:
    """Return a table in which every row has a rate of its own."""
    draw = random.Random(1)
    rows: list[list[object]] = [["name", "quantity", "rate (FIT)", "group", "description"]]
    for n in range(count):
        quantity = 2 if n % 10 == 0 else 1
        rows.append([f"P{n}", quantity, round(draw.uniform(1, 100), 4), f"g{n % 20}", f"Part {n}"])
    return rows


def seconds(model: Path) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "rellang", "check", model], check=True, capture_output=True
    )
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    rows = parts(options.rows)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "parts.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / "parts.xlsx")
        for table in ("parts.csv", "parts.xlsx"):
            model = folder / "model.rel"
            model.write_text(f'import "{table}" as parts\nblock unit = series(parts)\n')
            print(f"{table}: {min(seconds(model) for _ in range(options.runs)):.2f} s")


if __name__ == "__main__":
    main()
