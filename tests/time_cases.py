"""One table for the Python reader of times and the JVM's."""

import random

MOMENT = 1_700_000_000_123  # 2023-11-14T22:13:20.123Z

KNOWN = {
    "32520": 32_520_000,
    "99999999999": 99_999_999_999_000,
    "100000000000": 100_000_000_000,
    "-1.0005": -1001,
    "1.7e9": 1_700_000_000_000,
    "2023-11-14": 1_699_920_000_000,
    "2023-11-14 22:13": 1_699_999_980_000,
    **dict.fromkeys(["1700000000.123", "1700000000.1239", "1700000000123", "1700000000123.9"], MOMENT),
    **dict.fromkeys(["1700000000123999", "1700000000123999999"], MOMENT),
    **dict.fromkeys(["2023-11-14T22:13:20.123", "2023-11-14 22:13:20.123999999Z"], MOMENT),
    **dict.fromkeys(["2023-11-15T03:43:20.123+05:30", "2023-11-14T14:13:20.123-0800"], MOMENT),
    **dict.fromkeys(["n/a", "nan", "inf", "0x10", "1_000", "١٢", "1e99", "9" * 40, "03/04/2024"]),
    **dict.fromkeys(["2023-02-30", "2023-11-14T24:00", "9999-12-31", "0001-01-01", "2023-11-14Z"]),
}


def random_times(count):
    """Numbers and dates, a third of them with one character changed."""
    rng = random.Random(0)
    for _ in range(count):
        number = str(rng.randrange(10 ** rng.randint(1, 20))) + rng.choice(
            ["", "", f".{rng.randrange(9999)}"]
        )
        date = f"{rng.randint(1900, 2100)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
        clock = f"T{rng.randrange(24):02}:{rng.randrange(60):02}" + rng.choice(
            ["", ":07", ":59.5", ":00.123456"]
        )
        text = rng.choice([number, date, date + clock + rng.choice(["", "Z", "+02", "-03:30", "+0545"])])
        at = rng.randrange(3 * len(text))
        yield text if at >= len(text) else text[:at] + rng.choice("09-.e :") + text[at + 1 :]
