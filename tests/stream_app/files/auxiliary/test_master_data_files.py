import polars as pl
import pytest

from core.errors import InputError
from core.meters.master_data import MeterRecord
from stream_app.files.auxiliary.master_data import read_master_data, read_master_tables


@pytest.fixture
def saved(tmp_path):
    def save(content, name="meters.csv"):
        (path := tmp_path / name).write_bytes(
            content if type(content) is bytes else content.encode()
        )
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        "meter_id,feeder,location,max_kw,enrolled\n007,F7,ulm,12.5,true\n8,,,,",
        "Meters\r\n\r\nEnrolled;Max kW;Meter ID;Feeder;Location\r\n"
        'Yes;12,5;="007";F7;ulm\r\nNo;;8;#N/A;',
        "MPAN\tFEEDER\tlocation\tmaxKw\tenrolled\n007\tF7\tulm\t12.5 kW\t1\n8\t\t\tNA\t0".encode(
            "utf-16"
        ),
    ],
)
def test_the_usual_spellings_read_alike(saved, content):
    assert dict(read_master_data(saved(content), print).items()) == {
        "007": MeterRecord(("feeder/F7",), "ulm", 12.5, True, True),
        "8": MeterRecord((), "", None, False, True),
    }


def test_a_frame_with_numbers_for_ids_and_groups():
    master = read_master_data(pl.DataFrame({"meter_id": [1, 2], "site": [7.0, None]}), print)
    assert dict(master.items()) == {"1": MeterRecord(("site/7",)), "2": MeterRecord()}


def test_the_last_row_stands_and_a_limit_with_no_members_is_reported(saved):
    said = []
    limits = saved(
        "Group,Limit (kW)\nFeeder/F2,120\nfeeder/f2,9\nALL,500\nfeeder/F3,", "limits.csv"
    )
    master = read_master_tables(saved("meter_id,feeder\na,F1\na,F2"), limits, said.append)
    assert master.group_sizes() == {"feeder/F2": 1}
    assert master.limits == {"feeder/F2": 120, "feeder/f2": 9, "all": 500}
    assert "1 rows replace" in said[0]
    assert "['feeder/f2']" in said[1]


@pytest.mark.parametrize(
    ("meters", "limits", "cause"),
    [
        ("feeder\nF7", None, "needs the column meter_id, and has .'feeder'"),
        ("meter_id,feeder\na,F7\n,F7", None, "line 3: a meter id must be text"),
        ("meter_id\n1.2E+16", None, "line 2: a spreadsheet has rounded"),
        ("meter_id,enrolled\na,no\nb,maybe", None, "line 3: enrolled must be yes or no"),
        ("meter_id,max_kw\na,-3", None, "line 2: .* above 0"),
        ("meter_id,feeder,Feeder\na,1,2", None, "two columns"),
        ("meter_id," + ",".join("abcdefghijklmnopq"), None, "17 groupings"),
        ("meter_id", "group,limit_kw\nF7,120", "line 2: 'F7' is not a group's name like"),
        ("meter_id", "group;limit_kw\nall;1.200", "decimal or thousands"),
        ("meter_id", "group,limit_mw\nall,1", "group and limit_kw"),
    ],
)
def test_bad_tables_are_refused_with_their_cause(saved, meters, limits, cause):
    with pytest.raises(InputError, match=cause):
        read_master_tables(saved(meters), limits and saved(limits, "limits.csv"), print)
