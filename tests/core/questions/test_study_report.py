import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from drawn_study import CLASSES, COUNTS, NAMES, cells, drawings, drawn_fit, plain_fit
from maps import grid

from spillover import core
from spillover.core.report import drafting
from spillover.core.report.drawings import Drawings
from spillover.core.report.provenance import Origin, Provenance


def words(page):
    """What a reader can see."""
    visible = re.sub(r"(?s)<(script|style).*?</\1>|</?(b|code|bdi|strong)>", "", page)
    return " ".join(unescape(re.sub("<[^>]*>", " ", visible)).split())


def test_the_page_tells_the_study_from_copied_files(tmp_path):
    fits, paths = [drawn_fit(), drawn_fit(x="x")], [tmp_path / "a.json", tmp_path / "b.json"]
    for fit, path in zip(fits, paths):
        path.write_text(fit.to_json(), "utf-8")
        assert core.Result.from_json(fit.to_json()).provenance == fit.provenance
    report = core.study_report(paths, file=tmp_path / "study.html")
    check_answer(report)
    page = (tmp_path / "study.html").read_text("utf-8")
    assert page == report.to_html() == core.study_report(fits).to_html()
    assert report.files == [str(tmp_path / "study.html")] and not report.warnings
    said = [
        *("Simulated data.", fits[0].answer, fits[1].answer, "Observations"),
        *("Places are neighbours if they touch.", "filtered by a < 'b'. 5,000 rows read."),
        *("kept 1,234.", "Counted 1,200.", "Table: from step 1. 270 rows read."),
    ]
    assert re.search(".*".join(map(re.escape, said)), words(page))
    assert page.count('<figure class="map"') == page.count('<figure class="network"') == 1
    assert page.count('class="checks"') == 2 and str(tmp_path) not in page


def test_a_run_that_prepared_the_data_comes_after_the_findings():
    counted = core.Result("aggregateevents", "Counted", "All of them.", 9)
    counted = replace(counted, provenance=Provenance((Origin("events", file="events.csv"),)))
    step = counted.as_preparation()
    provenance = Provenance((Origin("counts", made_by=step.key),), (step,))
    page = core.study_report([counted, replace(plain_fit(), provenance=provenance)]).to_html()
    assert re.findall('<section id="([^"]*)', page) == ["run-2", "fits", "data", "run-1"]
    assert words(page).count("All of them.") == 1


@pytest.mark.once
def test_fits_of_different_outcomes_and_too_many_fits_get_tables_of_their_own():
    def headings(*fits):
        tables = re.findall(
            r'(?s)class="journal.*?<tr.*?>(.*?)</tr>', core.study_report(fits).to_html()
        )
        return [words(table) for table in tables]

    y, z = plain_fit(), plain_fit(y="z")
    assert headings(y, z) == ["(1) (2)"] and headings(y, z, y) == ["(1) (3)", "(2)"]
    assert headings(*[y] * 7) == ["(1) (2) (3) (4) (5) (6)", "(7)"]


def test_results_of_released_versions_make_a_page_without_what_they_lack(root):
    paths = sorted(root.glob("tests/released/1.[01].0/result.json"))
    old = [replace(core.Result.from_json(path.read_text()), plots=()) for path in paths]
    report = core.study_report([*old, drawn_fit()], "Old and new")
    text = words(report.to_html())
    assert len(old) > 1 and all(one.verdict in text for one in old)
    assert "There is no record of the data of (1)" in text and "(2)" in report.warnings[0]
    assert "<figure" not in core.study_report(old).to_html()


def test_keys_that_a_later_release_adds_are_passed_over():
    stored = json.loads(drawn_fit().to_json())
    stored["provenance"]["preparations"][0]["sources"][0]["checksum"] = "ab"
    assert core.Result.from_json(json.dumps(stored)).provenance == drawn_fit().provenance


@pytest.mark.parametrize(
    ("arguments", "message", "parameter"),
    [
        ({"results": []}, "at least one", "results"),
        ({"results": ["absent.json"]}, "cannot be read", "results"),
        ({"names": ["a", "b"]}, "Give 1 heading", "names"),
        ({"file": "no/such/folder.html"}, "cannot be written", "file"),
    ],
)
def test_refusals(arguments, message, parameter):
    with pytest.raises(core.SpilloverError, match=message) as refused:
        core.study_report(**{"results": plain_fit(), **arguments})
    assert refused.value.parameter == parameter


def test_a_damaged_map_costs_the_page_only_that_map():
    page = replace(drawn_fit(), drawings=drawn_fit().drawings[:-40]).to_html()
    assert "is damaged" in page and plain_fit().answer in words(page)


def test_past_the_limits_the_values_go_and_then_the_playing(monkeypatch):
    def film(**limits):
        for name, limit in limits.items():
            monkeypatch.setattr(drafting, name, limit)
        packed = drawings(cells(3), NAMES, CLASSES, COUNTS).packed()
        return Drawings.unpacked(packed).film, replace(plain_fit(), drawings=packed).to_html()

    painted = np.count_nonzero(np.diff(CLASSES)) + np.count_nonzero(np.diff(COUNTS == 1))
    whole, _ = film(MOST_CHANGES=painted + np.count_nonzero(np.diff(COUNTS)))
    assert list(whole.readouts[0].track.at(4, 6)) == list(COUNTS[:, 4])
    plain, page = film(MOST_CHANGES=painted)
    assert plain.plays and not plain.readouts and "values are left out" in page
    for limits in ({"MOST_CHANGES": painted - 1}, {"MOST_CHANGES": 999, "MOST_PLAYED_SHAPES": 8}):
        stills, page = film(**limits)
        assert stills.periods == ["2002", "2003", "2005", "2006"] and not stills.plays
        assert list(stills.classes.at(2, 4)) == list(CLASSES[:, 4])
        assert "shown as stills" in page and "application/json" not in page


def test_a_network_says_who_counts_as_a_neighbour():
    cells, pairs = grid(3, 3, 1000), pd.DataFrame({"a": [1, 2], "b": [2, 3], "trade": [5, 9]})
    rook, ties = core.build_network(cells, "id", "rook"), {"from_": "a", "to": "b"}
    near, far = core.build_networks(cells, "id", "centroid", sweep=[1, 2], bands=True)
    rules = {
        rook: "if they share a stretch of border.",
        near: "if their centres are at most 1 km apart.",
        far: "if their centres are more than 1 and at most 2 km apart.",
        core.build_network(cells, "id", "centroid", rule="knn", k=3, weight="inverse"): (
            "are the 3 nearest, by the distance between their centres. Each link is weighted by "
            "1 / distance."
        ),
        core.tie_network(pairs, **ties): "if the table lists them as a pair.",
        core.tie_network(pairs, **ties, value="trade", threshold=6): "if 'trade' is at least 6.",
        core.tie_network(pairs, **ties, value="trade", threshold=6, kind="distance"): "at most 6.",
        core.tie_network(pairs.assign(b=1), from_="a", group="b"): "if they share a group ('b').",
        core.combine_networks([rook, far]): f"In 'rook': {rook.rule} In '{far.name}': {far.rule}",
    }
    assert [net.rule for net, ending in rules.items() if not net.rule.endswith(ending)] == []
