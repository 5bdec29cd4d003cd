"""Writes data/raw/dinner.csv, an invented outbreak. Nobody in it exists.

Of 200 guests, those who ate the mousse fall ill far more often. Most of them took cream with it, which is
harmless. All who fell ill are interviewed, and 60 of the others.
"""

import csv
import random
from pathlib import Path

SHARES = {"ham": 0.6, "rice": 0.7, "salad_egg": 0.4, "salad_green": 0.5, "oysters": 0.05, "mousse": 0.3}


def main() -> None:
    rng, guests = random.Random(3), []
    for _ in range(200):
        ate = {food: rng.random() < share for food, share in SHARES.items()}
        ate |= {"cream": rng.random() < (0.8 if ate["mousse"] else 0.15), "punch": rng.random() < 0.5}
        ate["ill"] = rng.random() < (0.55 if ate["mousse"] else 0.06)
        answers = {name: "yes" if value else "no" for name, value in ate.items()}
        guests.append(answers | ({"punch": "don't know"} if rng.random() < 0.04 else {}))
    ill, well = ([guest for guest in guests if guest["ill"] == answer] for answer in ("yes", "no"))
    with (Path(__file__).parent / "raw/dinner.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, ["guest", *guests[0]], lineterminator="\n")
        writer.writeheader()
        writer.writerows({"guest": number, **guest} for number, guest in enumerate([*ill, *well[:60]], 1))


if __name__ == "__main__":
    main()
