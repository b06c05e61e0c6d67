import csv
import math

import pandas as pd
import pytest

from explore.errors import InputError
from explore.formats.table_output import check_table_path, write_table
from tests.table_files import read_table


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "T.CSV"])
def test_every_digit_comes_back(tmp_path, name):
    values = [0.1 + 0.2, -math.pi * 1e-9, 1.125]
    write_table(pd.DataFrame({"l1_m": values}), tmp_path / name)
    assert read_table(tmp_path / name, {"l1": "m"}).columns["l1"].tolist() == values


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_cannot_become_a_formula(tmp_path, dtype):
    texts = ["=1+1", "+1", "-a", "@a", " =1", "a;=1", "six-bar"]
    frame = pd.DataFrame({"=name": pd.Series(texts, dtype=dtype), "x": -1.5, "mixed": ["a", *[-2] * 6]})
    before = frame.copy()
    write_table(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        names, numbers, mixed = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", "'=1+1", "'+1", "'-a", "'@a", "' =1", "a;'=1", "six-bar")
    assert set(numbers[1:]) == {"-1.5"} and set(mixed[2:]) == {"-2"}
    pd.testing.assert_frame_equal(frame, before)


def test_paths_are_refused_before_any_work(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    for name, message in {
        "t.xlsx": "End the name",
        "folder.csv": "is a folder",
        "file/t.csv": "is a file",
    }.items():
        with pytest.raises(InputError, match=message):
            check_table_path(tmp_path / name)
