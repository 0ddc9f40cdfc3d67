import numpy as np
import pytest
from helpers import ROOT, written

import gpuinv
from gpuinv import InputError
from gpuinv.runs.study import read_study


def test_a_study_is_read_relative_to_itself_in_any_encoding(tmp_path):
    study = read_study(
        written(tmp_path, 'kind = "hk"\r\n[data]\r\nfiles = ["séisme"]\r\n'.encode("utf-16"))
    )
    assert study.data.files == [tmp_path / "séisme"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            'kind = "hk"\n[data]\nfiles = "a"\nbootstap = 1',
            "'data.bootstap'. Did you mean 'bootstrap'",
        ),
        ('kind = "hk"\n[search]\npopulaton = 1', "Did you mean 'population'"),
        ('kind = "hk"\nsead = 1', "Did you mean 'seed'"),
        ('kind = "hk"', "'data.files' is missing"),
        ('kind = "hk"\n[data]\nfiles = "a"\nvp = "fast"', "'data.vp' is 'fast'"),
        ('kind = "hk"\nformat_version = 3', "newer"),
        ('kind = "hk"\nformat_version = 3.0', "newer"),
        ('kind = "hk"\nformat_version = "3"', "newer"),
        ('kind = "hk"\ndata = 3', "'data' is 3, but it should be a table"),
        ("kind = hk", "line 1"),
    ],
)
def test_a_bad_study(tmp_path, text, words):
    with pytest.raises(InputError, match=f"file.txt.*{words}"):
        read_study(written(tmp_path, text))


@pytest.mark.parametrize(
    ("kind", "files", "setting", "words"),
    [
        ("hk", "station", {"weights": np.array(3)}, "three numbers"),
        ("hk", "station", {"sediment": np.array(3)}, "three numbers"),
        ("dispersion", "crust.surf96", {"model": np.ones((3, 4))}, "not this ndarray"),
    ],
)
def test_an_array_in_the_wrong_place_is_bad_input(kind, files, setting, words):
    with pytest.raises(InputError, match=words):
        gpuinv.problem(kind, files=ROOT / "tests/released/example" / files, **setting)


def test_a_search_that_is_no_table_is_not_ignored(run, tmp_path):
    study = written(tmp_path, 'kind = "hk"\nsearch = "de"\n[data]\nfiles = "a"')
    assert "under [search]" in run.refuses("run", study)
