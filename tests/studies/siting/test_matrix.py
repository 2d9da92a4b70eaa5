import math

import pytest

from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.studies.siting.matrix import read_matrix

HEADER = "demand,site,cost,weight\n"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "costs.csv").write_text(text, encoding="utf-8")
        return read_matrix(tmp_path / "costs.csv", ImportOptions(**options))

    return run


def test_names_stay_as_written(read):
    names = ["060750101.00", "60750101", "60750101.0", "03", "3", "NA", "=SUM(A1)"]
    matrix = read(HEADER + "".join(f"{name},{name},1,1\n" for name in names))
    assert matrix.places == matrix.sites == names


def test_names_that_look_like_headings_are_data(read):
    matrix = read(HEADER + "North,Station East,1,1\nSouth,Station East,2,3\n")
    assert (matrix.places, matrix.cost.tolist()) == (["North", "South"], [[1], [2]])


def test_odd_spaces_do_not_make_two_sites_of_one(read):
    assert read(HEADER + "a,Plot 1,1,1\nb,Plot\xa01,2,1\n").cost.tolist() == [[1], [2]]


def test_a_missing_pair_has_no_way_and_a_repeated_one_counts_once(read):
    matrix = read(HEADER + "a,P,1,2\na,P,1,2\na,Q,inf,\nb,Q,0.5,7\n")
    assert matrix.cost.tolist() == [[1, math.inf], [math.inf, 0.5]]
    assert matrix.weight.tolist() == [2, 7]
    assert "no row for 1 pair, such as 'b' and 'P'" in matrix.warnings[0]


def test_columns_may_come_in_any_order_and_case_with_decimal_commas(read):
    matrix = read("Weight;COST;Site;Demand\n1,500;2,5;X;a\n")
    assert (matrix.cost.tolist(), matrix.weight.tolist()) == ([[2.5]], [1.5])


def test_without_weights_each_point_counts_one_unless_a_column_is_named(read):
    text = "demand,site,cost,people\na,X,1,40\n"
    assert read(text).weight.tolist() == [1]
    assert "no column 'weight'" in read(text).warnings[0]
    assert read(text, columns={"weight": "people"}).weight.tolist() == [40]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "a,X,1,1\na,X,2,1\n",
            "rows 2 and 3: the same demand point and site has the costs 1 and 2",
        ),
        (
            "a,X,1,5\nb,X,1,1\na,Y,2,6\n",
            "rows 2 and 4: the same demand point has the weights 5 and",
        ),
        ("a,X,1,1\nb,X,-1,1\n", "row 3: the cost is '-1'. It cannot be negative"),
        ("a,X,1,1\nb,X,1,-2\n", "row 3: the weight is '-2'. It cannot be negative"),
        ("a,X,1,1\nb,X,,1\n", "row 3: the cost is blank"),
        ("a,X,4:30,1\n", "row 2: the cost is '4:30'"),
        ("a,X,1e300,1\n", "row 2: the cost is '1e300', which is too large"),
        ("a,X,1,many\n", "row 2: the weight is 'many'"),
        ("a,X,1,1\nb,X,1,\n", "row 3: 'b' has no weight"),
        ('a,X,950,1\nb,X,"1,250",1\n', "row 3: the cost is '1,250', whose comma"),
        ("a,X,1,1\nb,,1,1\n", "row 3: the site has no name"),
        ("a,X,1,0\n", "every weight is 0"),
        ("", "no rows of data"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(read, rows, message):
    with pytest.raises(InputError, match=r"costs\.csv") as raised:
        read(HEADER + rows)
    assert message in str(raised.value)


def test_a_wide_table_is_refused(read):
    with pytest.raises(InputError, match="no column 'site'"):
        read("demand,North,South\na,1,2\n")
