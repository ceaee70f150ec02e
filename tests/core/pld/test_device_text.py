import pytest

from core.errors import InputError
from core.pld.device_text import devices_from_toml, devices_to_toml, parse_device
from core.pld.devices import DEFAULT_DEVICES, Device


def test_the_short_form():
    assert parse_device("oven=2.4") == Device("oven", 2.4)
    ev = parse_device("my car=7:6.5:22-2,5-6")
    assert (ev.name, ev.power_kw, ev.daily_kwh) == ("my car", 7, 6.5)
    assert ev.profile.nonzero()[0].tolist() == [0, 1, 5, 22, 23]


@pytest.mark.parametrize(
    "text",
    ["oven", "oven=hot", "=2", "@oven=2", "a=nan", "a=-1", "a=1:25", "a=1:1:5-5", "a=1:1:9-25"],
)
def test_a_bad_short_form_is_refused(text):
    with pytest.raises(InputError):
        parse_device(text)


def test_a_file_reads_back():
    devices = (*DEFAULT_DEVICES, Device("Kühlschrank", 0.1, 0.5, always_on=True))
    assert devices_from_toml(devices_to_toml(devices)) == devices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[device", "not valid TOML"),
        ("format = 2", "format 1"),
        ("device = 3", "table for each device"),
        ("device = [{name = 'a'}]", "power_kw"),
        ("device = [{name = 'a', power_kw = '2'}]", "must be a number"),
        ("device = [{name = 'a', power_kw = 2, watts = 3}]", "unknown key 'watts'"),
        ("device = [{name = 'a', power_kw = 2, hours = [1, 2]}]", "24 weights"),
        ("device = [{name = 'a', power_kw = 2, always_on = 1}]", "true or false"),
    ],
)
def test_a_bad_file_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        devices_from_toml(text)
