"""Generated values, written in every spelling, read back as themselves."""

import datetime
import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from spillover.core import import_network
from spillover.core.data.dates import read_dates
from spillover.core.data.numbers import read_numbers
from spillover.core.data.periods import labels, read_periods

MONTHS = [
    "January February March April May June July August September October November December",
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gen feb mar apr mag giu lug ago set ott nov dic",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "JAN FEB MRT APR MEI JUN JUL AUG SEP OKT NOV DEC",
]
CLOCKS = ["", " 00:00:00.000", "T23:59:59Z", "T08:30:00+05:30", ", 4:05 PM"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def days_between(rng, first, last, size=40):
    ends = datetime.date(first, 1, 1).toordinal(), datetime.date(last, 12, 31).toordinal()
    return [datetime.date.fromordinal(int(day)) for day in rng.integers(*ends, size)]


def spelt(form, day, months=MONTHS[0]):
    y, m = day.year, day.month
    return form.format(y=y, yy=y % 100, m=m, d=day.day, q=(m + 2) // 3, name=months.split()[m - 1])


@pytest.mark.parametrize(
    ("mark", "group"),
    [(".", g) for g in ("", ",", " ", "'", "’")]
    + [(",", g) for g in ("", ".", "\u00a0", "\u202f")],
)
def test_numbers(rng, mark, group):
    for form, minus in itertools.product(["{:,f}", "{:+,f}", " {:,f} ", "{:E}", "{:e}"], "-\u2212"):
        digits = rng.integers(-(10**12), 10**12, 60) // 10 ** rng.integers(0, 12, 60)
        values = [Decimal(int(n)).scaleb(-int(rng.integers(0, 8))) for n in digits]
        marks = str.maketrans({".": mark, ",": group, "-": minus})
        cells = [form.format(value).translate(marks) for value in values]
        found = read_numbers(pd.DataFrame({"v": [*cells, "", "NA"]}), "v")
        np.testing.assert_array_equal(found, [*map(float, values), np.nan, np.nan])


@pytest.mark.parametrize(
    "form",
    [
        "{y}-{m:02}-{d:02}", "{y}/{m}/{d}", "{y}{m:02}{d:02}", "{d:02}.{m:02}.{y}", "{d}/{m}/{y}",
        "{m}/{d}/{y}", "{m:02}-{d:02}-{y}", "{d}. {m}. {y}", "{d}–{m}–{y}", "{y}年{m}月{d}日",
        "{d} {name} {y}", "{name} {d}, {y}", "{d:02}{name}{y}", "{y}-{name}-{d:02}",
        "Monday, {d}th of {name} {y}", "{d}-{name}-{yy:02}", "{m}/{d}/{yy:02}",
    ],
)  # fmt: skip
def test_dates(rng, form):
    for months, clock in zip(MONTHS, itertools.cycle(CLOCKS)):
        year = datetime.date.today().year
        days = days_between(rng, *((year - 98, year - 1) if "yy" in form else (1400, 2100)))
        cells = pd.Series([spelt(form, day, months) + clock for day in days])
        assert read_dates(cells, "d", "auto", []).days.tolist() == days


@pytest.mark.parametrize(
    ("step", "name", "forms"),
    [
        ("year", "{y}", ["{y}", "{y}.0", " {y},00", "{y}-01-01", "31.12.{y}"]),
        ("quarter", "{y}-Q{q}", ["{y}-Q{q}", "{y}q{q}", "Q{q} {y}", "{y} Q{q}"]),
        (
            "month",
            "{y}-{m:02}",
            ["{y}-{m:02}", "{y}{m:02}", "{y}{m:02}.0", "{m}/{y}", "{y}m{m}", "{y}M{m:02}"]
            + ["{name} {y}", "{y}-{m:02}-01", "15/{m}/{y}"],
        ),
        ("day", "{y}-{m:02}-{d:02}", ["{y}{m:02}{d:02}", "{d}.{m}.{y}"]),
    ],
)
def test_periods(rng, step, name, forms):
    for form in forms:
        days = days_between(rng, 1600, 2100)
        found = read_periods(pd.Series([*(spelt(form, d) for d in days), ""]), "t", "auto", [])
        assert (found.step, list(found.known)) == (step, [True] * len(days) + [False])
        assert list(labels(found.numbers[:-1], step)) == [spelt(name, day) for day in days]


@pytest.mark.parametrize("kind", ["gal", "gwt"])
@pytest.mark.parametrize("header", ["{}", "0 {} map", "0 {} map ID", '0 {} "my map.shp" ID'])
@pytest.mark.parametrize("naming", ["{}", "1{}", "{:03}", "Žepče_{}", "Novi Grad {}"])
def test_network_files(rng, tmp_path, kind, header, naming):
    for encoding, ending in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")):
        size, gap = int(rng.integers(2, 12)), rng.choice([" ", "\t", "   "])
        weights = rng.lognormal(0, 6, (size, size)) * (rng.random((size, size)) < 0.3)
        weights[0, 1] = 1.5
        np.fill_diagonal(weights, 0)
        ids = [naming.format(at) for at in range(size)]
        words = [f'"{id}"' if " " in id else id for id in ids]
        lines, mark = [header.format(size)], rng.choice([".", ","])
        for unit in rng.permutation(size):
            near = rng.permutation(np.flatnonzero(weights[unit]))
            if kind == "gal":
                lines.append(f"{words[unit]}{gap}{len(near)}")
                if len(near) or rng.random() < 0.5:
                    lines.append(gap.join(words[at] for at in near))
            else:
                for at in near:
                    value = repr(float(weights[unit, at])).replace(".", mark)
                    lines.append(gap.join([words[unit], words[at], value]))
        path = tmp_path / f"n.{kind}"
        path.write_bytes(ending.join(lines).encode(encoding))
        network = import_network(path, values="weights")
        found = network.to_frame().dropna(subset=["to_id"]).set_index(["from_id", "to_id"])
        assert found["weight"].to_dict() == {
            (ids[i], ids[j]): weights[i, j] if kind == "gwt" else 1
            for i, j in zip(*weights.nonzero())
        }
        assert kind == "gwt" or set(network.ids) == set(ids)
