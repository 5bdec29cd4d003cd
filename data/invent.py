"""Writes the tables in data/raw/invented/. Nobody in them exists, and no number comes from a real study.

A closed cohort is followed through 2015 to 2019. An anti-inflammatory drug dispensed in the past year
multiplies the rate of a bleeding ulcer by 2.5. Each case gets four controls from those still at risk.
The three tables in registry/ are of an open cohort with the same ratio, whose members may die or move away.
"""

import csv
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

FOLDER = Path(__file__).parent / "raw" / "invented"
PEOPLE, CONTROLS = 8000, 4
RECORDS_BEGIN, START, END = date(2013, 1, 1), date(2015, 1, 1), date(2020, 1, 1)
DAILY_RATE, RATE_RATIO = 0.003 / 365, 2.5

NSAIDS = ("M01AB05", "M01AE01", "M01AE02")
OTHER_DRUGS = ("N02BE01", "C10AA01")
ULCERS = {"K25*": "Gastric ulcer", "K26*": "Duodenal ulcer", "K27*": "Peptic ulcer, site unspecified"}
OTHER_DIAGNOSES = ("I21.9", "J18.9", "S72.0")

rng = random.Random(1)

Events = list[tuple[date, str]]


@dataclass
class Person:
    number: int
    born: date
    smoking: int  # 0 never, 1 former, 2 current
    prescriptions: Events
    admissions: Events
    bled: date = END


def some_day(first: date, end: date) -> date:
    return first + timedelta(rng.randrange((end - first).days))


def events(count: int, codes: tuple[str, ...]) -> Events:
    return [(some_day(RECORDS_BEGIN, END + timedelta(60)), rng.choice(codes)) for _ in range(count)]


def invent(number: int) -> Person:
    drugs = events(rng.choice((0, 0, 1, 2, 4)), NSAIDS) + events(rng.randrange(2), OTHER_DRUGS)
    stays = events(rng.randrange(2), OTHER_DIAGNOSES)
    if had_ulcer := rng.random() < 0.06:
        stays.append((some_day(RECORDS_BEGIN, START), rng.choice(("K25.9", "K26.9", "K27.9"))))
    born, smoking = some_day(date(1935, 1, 1), date(1985, 1, 1)), rng.choice((0, 0, 1, 2))
    person = Person(number, born, smoking, drugs, stays)
    exposed_rate = DAILY_RATE * RATE_RATIO * (1.6 if smoking else 1) * (2 if had_ulcer else 1)
    # Days are proposed at the exposed rate, and an unexposed one is kept with the chance that thins it.
    day = START
    while (day := day + timedelta(1 + int(rng.expovariate(exposed_rate)))) < END:
        exposed = any(code in NSAIDS and 1 <= (day - dispensed).days <= 365 for dispensed, code in drugs)
        if exposed or rng.random() < 1 / RATE_RATIO:
            person.bled = day
            stays.append((day, rng.choice(("K25.4", "K26.4"))))
            break
    return person


def risk_sets(cohort: list[Person]) -> Iterator[tuple[int, Person, list[Person], int]]:
    for number, day in enumerate(sorted({person.bled for person in cohort} - {END}), 1):
        cases = [person for person in cohort if person.bled == day]
        others = [person for person in cohort if person.bled > day]
        members = cases + rng.sample(others, CONTROLS * len(cases))
        yield number, cases[0], members, len(cases) + len(others)


def write(name: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    with (FOLDER / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def registered(number: int) -> tuple[tuple[object, ...], Person]:
    """Returns someone's row in the registry, and their records, which span only their time in it."""
    sex, born = rng.choice("FM"), some_day(date(1930, 1, 1), date(1975, 1, 1))
    joined, frailty = some_day(date(2008, 1, 1), START), 2 ** ((date(1950, 1, 1) - born).days / 5000)
    died, moved = (joined + timedelta(1 + int(rng.expovariate(r / 365))) for r in (0.02 * frailty, 0.015))
    last = min(died, moved, END)
    drugs = [
        (some_day(joined, last), rng.choice(NSAIDS))
        for _ in range(rng.choice((0, 2, 6)) * (last - joined).days // 2500)
    ]
    drugs += [(some_day(joined, last), rng.choice(OTHER_DRUGS)) for _ in range(rng.randrange(2))]
    stays = [(some_day(joined, last), rng.choice(OTHER_DIAGNOSES)) for _ in range(rng.randrange(2))]
    day, exposed_rate = joined, 2.5 * DAILY_RATE * RATE_RATIO * frailty * (1.4 if sex == "M" else 1)
    while (day := day + timedelta(1 + int(rng.expovariate(exposed_rate)))) <= last:
        exposed = any(code in NSAIDS and 1 <= (day - dispensed).days <= 365 for dispensed, code in drugs)
        if exposed or rng.random() < 1 / RATE_RATIO:
            stays.append((day, rng.choice(("K25.4", "K26.4"))))
    row = number, sex, born, joined, *(end if end == last else "" for end in (died, moved))
    return row, Person(number, born, 0, drugs, stays)


def write_registry() -> None:
    rows, people = zip(*map(registered, range(1, 3001)), strict=True)
    (FOLDER / "registry").mkdir(exist_ok=True)
    write("registry/people", "person sex born registered died moved", rows)
    drugs = ((p.number, *event) for p in people for event in sorted(p.prescriptions))
    write("registry/prescriptions", "person dispensed atc", drugs)
    write(
        "registry/admissions",
        "person date icd",
        ((p.number, *e) for p in people for e in sorted(p.admissions)),
    )


def main() -> None:
    sets = list(risk_sets([invent(number) for number in range(10001, 10001 + PEOPLE)]))
    drawn = sorted({p.number: p for _, _, members, _ in sets for p in members}.items())
    no_birth_date = {number for number, _ in drawn if rng.random() < 0.01}
    FOLDER.mkdir(exist_ok=True)
    write(
        "sets",
        "set person case admitted born at_risk",
        (
            (
                number,
                p.number,
                int(ill),
                p.bled if ill else "",
                "" if p.number in no_birth_date else p.born,
                n,
            )
            for number, case, members, n in sets
            for p in members
            for ill in [p.bled == case.bled]
        ),
    )
    write(
        "survey",
        "person smk height weight",
        (
            (number, p.smoking, height, round(rng.gauss(26.5, 4) * (height / 100) ** 2))
            for number, p in drawn
            for height in [round(rng.gauss(171, 9))]
            if rng.random() < 0.98
        ),
    )
    write(
        "prescriptions", "person dispensed atc", ((n, *e) for n, p in drawn for e in sorted(p.prescriptions))
    )
    write("admissions", "person date icd", ((n, *e) for n, p in drawn for e in sorted(p.admissions)))
    write("ulcer_codes", "code meaning", ULCERS.items())
    write_registry()


if __name__ == "__main__":
    main()
