"""Tries the advice on random plants in an independent solver. Exits 1 if any trial fails. See docs/assurance.md.

python benchmarks/assurance.py [--plants 500] [--first 0] [--jobs 2] [--output FILE.jsonl]
python benchmarks/assurance.py --read FILE.jsonl
python benchmarks/assurance.py --seed 17 [--write DIR]
"""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

# The plants run side by side, and idle threads of the linear algebra would spin against them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from assurance.generator import random_case
from assurance.invariances import NEUTRAL, STRICTER
from assurance.product import advise_command, toml_of
from assurance.report import summary
from assurance.study import failures, study


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plants", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--draws", type=int, default=4, help="plants drawn for each recommended time")
    parser.add_argument(
        "--change-every", type=int, default=50, help="make the changes on each Nth seed; 0 for none"
    )
    parser.add_argument("--output", type=Path, help="gets a line of JSON for each plant as it is done")
    parser.add_argument("--read", type=Path, help="report on such a file, and run nothing")
    parser.add_argument("--seed", type=int, help="this plant alone")
    parser.add_argument(
        "--write", type=Path, help="with --seed: save the plant in this folder, and run nothing"
    )
    arguments = parser.parse_args()
    if arguments.write and arguments.seed is None:
        parser.error("--write needs --seed")
    return arguments


def write_plant(seed, folder):
    case, path = random_case(seed), folder / f"seed{seed}.toml"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(f"# {advise_command(case, path.name)}\n{toml_of(case.plant)}")
    print(advise_command(case, path))


def studies(arguments):
    first, every = arguments.first, arguments.change_every
    seeds = range(first, first + arguments.plants) if arguments.seed is None else [arguments.seed]
    with (
        ProcessPoolExecutor(arguments.jobs) as pool,
        (arguments.output or Path(os.devnull)).open("w") as file,
    ):
        changes = {seed: NEUTRAL + STRICTER if every and seed % every == 0 else () for seed in seeds}
        for future in as_completed(
            [pool.submit(study, seed, changes[seed], arguments.draws) for seed in seeds]
        ):
            print(json.dumps(future.result()), file=file, flush=True)
            yield future.result()


def main():
    arguments = parse_arguments()
    if arguments.write:
        return write_plant(arguments.seed, arguments.write)
    records = []
    # A last line without its end is still being written.
    for record in (
        map(json.loads, arguments.read.read_text().split("\n")[:-1]) if arguments.read else studies(arguments)
    ):
        records.append(record)
        for line in failures(record):
            print(line, flush=True)
    print(*summary(records), sep="\n")
    return int(any(map(failures, records)))


if __name__ == "__main__":
    sys.exit(main())
