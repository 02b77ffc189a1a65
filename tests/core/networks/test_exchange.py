import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from maps import REFERENCE, links, mutual, network_of

from spillover.core import Network, SpilloverError, export_network, import_network

COLUMBUS = json.loads((REFERENCE / "networks.json").read_text())["columbus"]["neighbours"]
MATRIX = np.array([[0, 0.1, 2, 0], [1 / 3, 0, 0, 0], [1e-9, 5, 0, 0], [0, 0, 0, 0]])
IDS = [20, 101, 305, 400]
NETWORK = Network.from_sparse(MATRIX, IDS, "my network")


def read(tmp_path, name, text, **options):
    (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return import_network(tmp_path / name, **options)


@pytest.mark.parametrize(
    "header", ["3", "0 3 name", "0 3 name field", '0 3 "two words" field', " 0  3"]
)
@pytest.mark.parametrize("island", ["7 0\n\n", "7 0\n"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_gal_in_every_dialect(tmp_path, header, island, ending):
    network = read(tmp_path, "n.gal", f"{header}\n{island}0 1\nx1\nx1 1\n0".replace("\n", ending))
    assert (list(network.ids), links(network)) == (["0", "7", "x1"], mutual(("0", "x1")))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.gal", "", "is empty"),
        ("n.gal", "two\n", "line 1: expected a header"),
        ("n.gal", "2\n1 2\n2\n2 1\n1\n", "line 3: id 1 should have 2 neighbours, but has 1"),
        ("n.gal", "2\n1 1\n2\n2 one\n1\n", "line 4: expected an id and its number"),
        ("n.gal", "2\n1 1\n2\n2 1\n", "line 5: id 2 should have 1 neighbour, but has 0"),
        ("n.gal", "2\n1 1\n2\n2 1\n9\n", "line 5: neighbour 9 has no entry"),
        ("n.gal", "2\n1 1\n2\n1 1\n2\n", "line 4: id 1 is listed a second time"),
        ("n.gal", "3\n1 1\n2\n2 1\n1\n", "promises 3 units, but the file has 2"),
        ("n.gal", "1\n1 0\n", "no links at all"),
        ("n.gwt", "2\n1 2 1\n\n2 1 far\n", "line 4: expected two ids and a number"),
        ("n.gwt", "2\n1 2 0.5\n2 1 7\n", "whether they are weights or distances"),
        ("n.gwt", "2\n", "no links at all"),
        ("n.csv", "0,1,1,1\n1,0,1,1\n", "not a square matrix"),
        ("n.csv", ",a,b\na,0,1\nc,1,0\n", "Only one side has 'b' and 'c'"),
        ("n.csv", "0,-1\n1,0\n", "negative values"),
        ("n.swm", "x", "must end in .gal or .gwt, or be a square matrix"),
    ],
)
def test_a_broken_file_gets_its_line(tmp_path, name, text, message):
    with pytest.raises(SpilloverError, match=message):
        read(tmp_path, name, text)


def test_gwt_values_as_weights_or_distances(tmp_path):
    text = "0 3 map id\na b 4\nb a 4\nc c 0\n"
    assert list(read(tmp_path, "n.gwt", text, values="weights").links.weight) == [4, 4]
    network = read(tmp_path, "n.gwt", text, values="distances", weight="inverse")
    assert (list(network.links.weight), list(network.links.distance)) == ([0.25] * 2, [4, 4])
    assert list(network.ids) == list("abc")


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n1,0,0.5,0\n2,1,0,1\n3,0,0,0\n",
        "id;3;1;2\n2;1;1;0\n1;0;0;0,5\n3;0;0;0\n",
        '"","X1","X2","X3"\n"1",0,0.5,0\n"2",1,0,1\n"3",0,0,0\n',
        "1,2,3\n1,0,0.5,0\n2,1,0,1\n3,0,0,0\n",
        "1,2,3\n0,0.5,0\n1,0,1\n0,0,0\n",
        "1,0,0.5,0\n2,1,0,1\n3,0,0,0\n",
        "0,0.5,0\n1,0,1\n0,0,0\n",
        ",1,2,3\n1,NA,0.5,\n2,1,NA,1\n3,,,NA\n",
    ],
)
def test_matrices_with_any_labelling(tmp_path, text):
    assert read(tmp_path, "m.csv", text).to_sparse().toarray().tolist() == [
        [0, 0.5, 0],
        [1, 0, 1],
        [0, 0, 0],
    ]


@pytest.mark.parametrize("text", ["3\n0 1\n2\n1 0\n2 1\n0\n", "3\n1 1\n3\n2 0\n3 1\n1\n"])
def test_row_numbers_from_0_or_1(tmp_path, text):
    units = pd.DataFrame({"id": ["z", "m", "a"]})
    assert links(read(tmp_path, "n.gal", text, units=units, id="id", by_position=True)) == mutual(
        "za"
    )
    assert "may be row numbers" in read(tmp_path, "n.gal", text).warnings[0]
    with pytest.raises(SpilloverError, match="None of the ids"):
        read(tmp_path, "n.gal", text, units=units, id="id")


@pytest.mark.parametrize("kind", ["gal", "gwt", "csv"])
def test_our_own_round_trip(tmp_path, kind):
    notes = export_network(NETWORK, tmp_path / f"n.{kind}")
    back = import_network(tmp_path / f"n.{kind}", units=pd.DataFrame({"id": IDS}), id="id")
    np.testing.assert_array_equal(
        back.to_sparse().toarray(), MATRIX > 0 if kind == "gal" else MATRIX
    )
    assert len(notes) == (kind != "csv")


def test_gal_is_written_with_four_tokens_and_blank_lines(tmp_path):
    export_network(network_of(("a", None), ("b", "c"), name="my network"), tmp_path / "n.gal")
    assert (tmp_path / "n.gal").read_text() == "0 3 my_network id\na 0\n\nb 1\nc\nc 0\n\n"
    with pytest.raises(SpilloverError, match="ids with spaces, such as 'New York'"):
        export_network(network_of(("New York", "b")), tmp_path / "n.gal")


def test_a_changing_network_is_exported_for_one_period(tmp_path):
    network = network_of("ab", "ac", first_period=[1990, 1991], last_period=1991)
    with pytest.raises(SpilloverError, match="Say which period"):
        export_network(network, tmp_path / "n.gal")
    export_network(network, tmp_path / "n.gal", period=1990)
    assert links(import_network(tmp_path / "n.gal")) == {("a", "b")}


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("spdep.gal", "threshold"),
        ("spdep_old.gal", "threshold"),
        ("spdep_matrix.csv", "threshold"),
        ("spdep.gwt", "knn"),
    ],
)
def test_files_written_by_spdep(file, name):
    network = import_network(REFERENCE / file, values="weights")
    assert len(network.ids) == 49
    assert links(network) == {
        (str(a), str(b)) for a, near in enumerate(COLUMBUS[name], 1) for b in near
    }


@pytest.mark.skipif(
    not shutil.which("Rscript"), reason="needs R with spdep, which `make test` installs"
)
def test_round_trip_through_spdep_as_the_manual_says(root, tmp_path):
    for kind in ("gal", "gwt", "csv"):
        export_network(NETWORK, tmp_path / f"network.{kind}")
    manual = (root / "docs" / "exchange.md").read_text().split("```r")[1].split("```")[0]
    script = f"""
        library(spdep); id <- c(20, 101, 305, 400); map <- data.frame(id)
        {manual}
        write.nb.gal(nb, "theirs.gal", FALSE, "map", "id")
        gwt <- read.gwt2nb("network.gwt", region.id = id)
        weights <- nb2mat(gwt, attr(gwt, "GeoDa")$dist, style = "B", zero.policy = TRUE)
        stopifnot(all.equal(c(weights), c(as.matrix(read.csv("network.csv", row.names = 1)))))
        write.csv(weights, "theirs.csv")
    """
    subprocess.run(["Rscript", "-"], input=script.encode(), cwd=tmp_path, check=True)
    assert links(import_network(tmp_path / "theirs.gal")) == links(NETWORK)
    back = import_network(tmp_path / "theirs.csv")
    assert list(back.ids) == list(NETWORK.ids)
    np.testing.assert_allclose(back.to_sparse().toarray(), MATRIX, rtol=1e-14)


def test_round_trip_through_libpysal(tmp_path):
    graph = pytest.importorskip("libpysal.graph", reason="libpysal is on the newest stack only")
    for kind in ("gal", "gwt"):
        export_network(Network.from_sparse(MATRIX.round(2), IDS), tmp_path / f"ours.{kind}")
        theirs = getattr(graph, f"read_{kind}")(tmp_path / f"ours.{kind}")
        getattr(theirs, f"to_{kind}")(tmp_path / f"theirs.{kind}")
        back = import_network(
            tmp_path / f"theirs.{kind}", values="weights", units=pd.DataFrame({"id": IDS}), id="id"
        )
        expected = MATRIX.round(2) > 0 if kind == "gal" else MATRIX.round(2)
        np.testing.assert_array_equal(back.to_sparse().toarray(), expected)


def test_ids_around_a_matrix_with_a_number_in_its_corner_are_not_taken_for_weights(tmp_path):
    (tmp_path / "w.csv").write_text("0,2,20,40\n2,0,1,0\n20,1,0,0.5\n40,0,1,0\n")
    with pytest.raises(SpilloverError, match="look like ids"):
        import_network(tmp_path / "w.csv")


KM = ",p,q,r,s\np,0,0,420,950\nq,0,0,0,380\nr,420,0,0,0\ns,950,380,0,0\n"


def test_zeros_among_distances_are_never_dropped_unasked(tmp_path):
    with pytest.raises(SpilloverError, match="They look like distances"):
        read(tmp_path, "m.csv", KM)
    with pytest.raises(SpilloverError, match="whether those units touch, or have no link"):
        read(tmp_path, "m.csv", KM, values="distances")
    with pytest.raises(SpilloverError, match="whether those units touch"):
        read(
            tmp_path, "m.csv", KM.replace("950", "0"), values="distances", weight="inverse", floor=1
        )
    for text, options, count in (
        (KM, {"zeros": "touching"}, 12),
        (KM, {"zeros": "unlinked"}, 6),
        (KM, {"weight": "inverse", "floor": 1}, 12),
        (KM.replace("950", "NA"), {}, 10),
    ):
        assert len(links(read(tmp_path, "m.csv", text, values="distances", **options))) == count


def test_a_large_matrix_shows_what_its_numbers_are(tmp_path):
    rng = np.random.default_rng(0)
    places, trade = rng.uniform(0, 3000, (60, 2)), rng.lognormal(5, 1.5, (60, 60))
    km = np.linalg.norm(places[:, None] - places, axis=2)
    with pytest.raises(SpilloverError, match="They look like distances"):
        read(tmp_path, "m.csv", pd.DataFrame(np.maximum(km - 300, 0)).to_csv())
    assert len(links(read(tmp_path, "m.csv", pd.DataFrame(trade + trade.T).to_csv()))) == 60 * 59
    near = read(tmp_path, "m.csv", pd.DataFrame(km * (km < 600)).to_csv(), values="distances")
    assert len(links(near)) == (km < 600).sum() - 60


@pytest.mark.parametrize(
    ("name", "text"), [("n.gwt", "FIPS_CODE\n4 9 1\n9 4 1\n"), ("n.gal", "id\n4 1\n9\n9 1\n4\n")]
)
def test_a_header_may_be_the_id_fields_name_alone(tmp_path, name, text):
    network = read(tmp_path, name, text)
    assert links(network) == mutual(("4", "9")) and not network.warnings
