"""Any network file gives a network or a SpilloverError, and what we write is read back."""

import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from spillover import core
from spillover.core import SpilloverError
from spillover.core.data.columns import is_missing

WORDS = st.sampled_from(
    [*"01230123ab", "01", "1.0", "-1", "1,5", "1e999", "nan", "NA", '"', '""', "²"]
)
LINES = st.lists(st.lists(WORDS, max_size=4), max_size=7)
TEXTS = st.builds(
    lambda header, lines, separator: "\n".join([header, *map(separator.join, lines)]).encode(),
    st.sampled_from(["", "1", "2", "3", "0 2 name id", "0 3 a_weights id", "id", "0 0"]),
    LINES,
    st.sampled_from(" ,\t"),
)
IDS = st.one_of(
    st.integers(-3, 30).map(str),
    st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=3),
    WORDS,
)
TIES = st.lists(IDS, min_size=2, max_size=4, unique=True).flatmap(
    lambda ids: st.dictionaries(
        st.permutations(ids).map(lambda order: tuple(order[:2])),
        st.floats(1e-300, 1e300),
        min_size=1,
        max_size=5,
    )
)
ENDINGS = pytest.mark.parametrize("ending", ["gal", "gwt", "csv"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@ENDINGS
@given(
    content=st.one_of(st.binary(max_size=40), TEXTS),
    values=st.sampled_from(["auto", "weights", "distances"]),
)
def test_any_file_is_refused_or_has_links(folder, ending, content, values):
    (folder / f"any.{ending}").write_bytes(content)
    try:
        network = core.import_network(folder / f"any.{ending}", values=values)
    except SpilloverError as error:
        assert error.parameter
    else:
        assert len(network.links.weight) and (network.links.weight > 0).all()


def links_of(network, weighted):
    links, ids = network.links, network.ids
    weights = links.weight if weighted else [1] * len(links.weight)
    return dict(zip(zip(ids[links.source], ids[links.target]), weights))


@ENDINGS
@given(ties=TIES, name=st.text(max_size=4))
def test_what_is_written_is_read_back(folder, ending, ties, name):
    rows = [(*pair, weight) for pair, weight in ties.items()]
    path = folder / f"ours.{ending}"
    try:
        network = core.Network.from_frame(
            pd.DataFrame(rows, columns=["from_id", "to_id", "weight"]), name
        )
        network.require_links("", "network")
        core.export_network(network, path)
    except SpilloverError:
        return
    # Among numbers, a file's NA is a missing id.
    assume(not any(map(is_missing, network.ids)))
    found = core.import_network(path, values="weights")
    assert links_of(found, True) == links_of(network, ending != "gal")
