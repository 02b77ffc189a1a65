"""Network files as R and spreadsheets leave them."""

import numpy as np
import pytest

from spillover import core


@pytest.mark.parametrize(
    ("text", "ids", "expected"),
    [
        ("NA,12,34\n12,NA,56\n34,56,NA", "123", [[0, 12, 34], [12, 0, 56], [34, 56, 0]]),
        ("nan,1,0\n1,nan,1\n0,1,nan", "123", [[0, 1, 0], [1, 0, 1], [0, 1, 0]]),
        (",1,1\n1,,\n1,,", "123", [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        ("0,0.5,\n1,0,\n0.25,0,", "123", [[0, 0.5, 0], [1, 0, 0], [0.25, 0, 0]]),
        ("NA,0,0\n1,0,2\n0,3,0", "123", [[0, 0, 0], [1, 0, 2], [0, 3, 0]]),
        (",7,8\n7,,2\n8,3,", "78", [[0, 2], [3, 0]]),
        (",a,b,\na,,2,\nb,3,,", "ab", [[0, 2], [3, 0]]),
    ],
)
def test_an_unknown_diagonal_or_empty_column_is_no_sign_of_ids(tmp_path, text, ids, expected):
    (tmp_path / "w.csv").write_text(text)
    network = core.import_network(tmp_path / "w.csv", values="weights")
    assert list(network.ids) == list(ids)
    np.testing.assert_array_equal(network.to_sparse().toarray(), expected)


@pytest.mark.parametrize(
    ("name", "text"), [("w.gal", "3\nNA 1\n1\n1 0\n2 0\n"), ("w.gwt", "3\n1 2 1\n2 NA 1\n")]
)
def test_a_missing_id_gives_its_links_to_no_other_unit(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(core.SpilloverError, match="id is missing"):
        core.import_network(tmp_path / name)


def test_a_cell_that_is_no_number_is_located(tmp_path):
    (tmp_path / "w.csv").write_text(",a,b\na,0,1\nb,#DIV/0!,0\n")
    with pytest.raises(
        core.SpilloverError, match="'#DIV/0!' among its values, in row 2 and column 1"
    ):
        core.import_network(tmp_path / "w.csv")
