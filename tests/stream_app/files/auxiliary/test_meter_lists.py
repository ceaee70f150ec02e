import pytest

from core.errors import InputError
from stream_app.files.auxiliary.meter_lists import read_meter_list


@pytest.mark.parametrize(
    "text",
    [
        "007\r\n \r\n =b \r\n",
        '["007", "=b"]',
        "kwh; Meter ID\n1,5;007\n;\n2;'=b",
        "meter_id\n007\n=b",
        "sep=;\nmeter_id;role;date\n007;tenant;2001-01-01\n=b;owner;2002-02-02",
    ],
)
def test_a_list_reads_the_same_in_every_form(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert read_meter_list(tmp_path / "list") == {"meters": ["007", "=b"]}


@pytest.mark.parametrize(
    "text",
    [
        "a,1\nb,2",
        "{}",
        "[a]",
        "meter_id,role\na,called\nb,",
        "meter_id,role,hours\na,called,1-2\nb,called,2-3",
    ],
)
def test_what_is_not_a_list_of_meters_is_refused(tmp_path, text):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match="cannot read"):
        read_meter_list(tmp_path / "list")
