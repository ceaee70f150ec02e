from core.meters.master_data import UNKNOWN, MasterData, MeterRecord


def test_equal_records_are_shared_and_dropped_with_their_last_meter():
    master = MasterData((meter, MeterRecord(("feeder/F7",), "leeds")) for meter in "ab")
    assert master.get("a") is master.get("b")
    assert master.put("a", MeterRecord(("feeder/F8",))).groups == ("feeder/F7",)
    assert master.group_sizes() == {"feeder/F7": 1, "feeder/F8": 1}
    master.put("b", None)
    master.put("never seen", None)
    assert master.get("b") is UNKNOWN
    assert (len(master), master.group_sizes(), master.locations()) == (1, {"feeder/F8": 1}, {""})


def test_an_unknown_meter_may_be_called_only_while_no_enrolment_is_stated():
    master = MasterData([("a", MeterRecord())])
    assert master.may_call("unknown")
    master.put("b", MeterRecord(enrolled=False, enrolment_stated=True))
    assert [master.may_call(meter) for meter in ("a", "b", "unknown")] == [True, False, False]
    master.put("b", None)
    assert master.may_call("unknown")
