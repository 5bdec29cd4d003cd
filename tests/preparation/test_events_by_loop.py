"""`events` against a plain loop, on random files saved in several ways."""

import random
from datetime import timedelta

import pandas as pd
import pytest

from tests.preparation.looking_up import INDEX, looked_up, values


def is_listed(written, code):
    written, code = (text.upper().replace(".", "").replace(" ", "") for text in (written, code))
    return bool(written) and (written.startswith(code[:-1]) if code.endswith("*") else written == code)


def by_a_plain_loop(rows, person, index, days, codes, give):
    if index is None or None in person:
        return None
    found = []
    for row in rows:
        if (row["site"], row["person"]) != person or row["when"] is None:
            continue
        if codes and not any(is_listed(row[column], code) for column in codes for code in codes[column]):
            continue
        gap = (row["when"].date() - index).days
        if (days[0] == "ever" or gap >= days[0]) and (days[1] == "ever" or gap <= days[1]):
            found.append(row)
    found.sort(key=lambda row: row["when"])
    doses = [row["dose"] for row in found]
    if give in ("any", "count"):
        return len(found) if give == "count" else bool(found)
    if give == {"sum": "dose"}:
        return None if None in doses else sum(doses)
    if not found:
        return None
    return (index - found[-1]["when"].date()).days if give == "days_since_last" else found[-1][give["last"]]


def random_events(rng, timed):
    def moment():
        return pd.Timestamp(INDEX) + timedelta(rng.randint(-20, 20), hours=rng.choice([0, 9, 23]) * timed)

    spellings = ["K25.0", "k250", "K 25.1", "K25", "K26", "I21.0", "K2", ""]
    return [
        {
            "site": rng.choice("AB"),
            "person": f"{rng.randrange(25):03}",
            "when": moment() if rng.random() < 0.97 else None,
            "code": rng.choice(spellings),
            "second": rng.choice(spellings),
            "dose": rng.randint(-8, 40) / 4 if rng.random() < 0.95 else None,
            "form": rng.choice(["pill", "gel", "drops"]),
        }
        for _ in range(300)
    ]


def save(frame, path, way):
    if way == "parquet":
        frame.to_parquet(path)
    elif way == "workbook":
        frame.to_excel(path.with_suffix(".xlsx"), index=False)
        path.with_suffix(".xlsx").rename(path)
    elif way == "untidy":
        text = frame.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
        path.write_text(f"Prescriptions\n\n{text}\nSource: an invented registry\n", encoding="utf-16")
    else:
        frame.to_csv(path, index=False)


@pytest.mark.parametrize("way", ["csv", "untidy", "parquet", "workbook", "frame"])
@pytest.mark.parametrize(
    ("seed", "small_pieces"), [(n, 1 if n < 2 else 4) for n in range(12)], indirect=["small_pieces"]
)
def test_events_agree_with_a_plain_loop(tmp_path, small_pieces, way, seed):
    rng = random.Random(seed)
    rows = random_events(rng, timed=seed % 2)
    people = [(rng.choice("AB"), f"{rng.randrange(12, 30):03}") for _ in range(60)] + [("A", None)]
    index = [INDEX + timedelta(rng.randint(-30, 30)) if rng.random() < 0.9 else None for _ in people]
    low, high = sorted(rng.choices(range(-15, 6), k=2))
    days = rng.choice([[low, high], [low, high], [low, low], ["ever", high], [low, "ever"], ["ever", "ever"]])
    codes = rng.choice([{}, {"code": ["k25*", "K25.0"]}, {"code": ["K25", "i 210"], "second": ["K2.6*"]}])
    frame = pd.DataFrame(rows)
    save(frame, tmp_path / "events.csv", way)
    frames = {"events.csv": frame} if way == "frame" else None
    for give in ("any", "count", "days_since_last", {"sum": "dose"}, {"last": "dose"}, {"last": "form"}):
        keys = {"by": ["site", "person"], "date": "when", "days": days, "codes": codes, "give": give}
        result = looked_up(tmp_path, None, people, index, frames=frames, **keys)
        pairs = zip(people, index, strict=True)
        assert values(result) == [by_a_plain_loop(rows, *pair, days, codes, give) for pair in pairs]
    assert [(match.column, match.code, match.events) for match in result.matches] == [
        (column, code, sum(is_listed(row[column], code) for row in rows))
        for column in codes
        for code in codes[column]
    ]
