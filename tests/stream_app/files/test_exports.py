"""Made-up readings in layouts modelled on utilities' exports. None is a real export."""

import json
import shlex
from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from tests.stream_app.files.exports import Home

UK = Home("Europe/London", 30, exports=False)
US = Home("America/New_York", 60)
US_LOAD = replace(US, exports=False)
EU = Home("Europe/Berlin", 15)
EU_LOAD, EU_HOURS = replace(EU, exports=False), Home("Europe/Berlin", 60)
EU_HOURLY_LOAD = replace(EU_HOURS, exports=False)
AU = Home("Australia/Brisbane", 30)
NZ = Home("Pacific/Auckland", 30, "2024-04-06")


def case(home, header, *rows, stop=None, flags=""):
    """`stop` is in the error that the file meets without `flags`."""
    return home, (header + "\n") * bool(header) + home.lines(*rows), stop, flags


def by_day(home, header, *rows, stop=None, flags=""):
    """`rows` pair the cells before a day's values with the values' field."""
    days = [list(day) for _, day in groupby(home.intervals(), lambda one: one["s"].date())]
    lines = [
        ",".join([opening.format(**day[0]), *(str(one[field]) for one in day)])
        for day in days
        for opening, field in rows
    ]
    return home, "\n".join([header, *lines]), stop, flags


def document(home, build, stop=None, flags=""):
    return home, json.dumps(build(list(home.intervals())), default=str), stop, flags


HALF_HOURS = [f"{half // 2:02}:{half % 2 * 30:02}" for half in range(49)]
RANGES = ",".join(f"{a} - {b}" for a, b in pairwise(HALF_HOURS))
CASES = {
    "costs beside the energy": case(
        UK, "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge (p), Start, End",
        "{i}, {cost}, 1.05, {s:%Y-%m-%dT%H:%M:%S%z}, {e:%Y-%m-%dT%H:%M:%S%z}",
    ),
    "a unit rate per kWh": case(
        UK, "timestamp (UTC),energyConsumption (kWh),Unit rate (p/kWh)", "{utc:%F %R},{i},{temp}"
    ),
    "epoch seconds": case(UK, "epochTimestamp,kWh,dateTime", "{epoch},{i},{utc:%FT%R}"),
    "settlement periods in autumn": case(
        replace(UK, first="2024-10-26"), "MPAN,Settlement Date,Settlement Period,kWh",
        "1200000000001,{s:%d/%m/%Y},{p},{i}",
    ),
    "settlement periods in spring": case(
        replace(UK, first="2024-03-30"), "MPAN,Date,SP,kWh", "1200000000001,{s:%d/%m/%Y},{p},{i}"
    ),
    "fifty period columns": by_day(
        replace(UK, first="2024-10-26"), "MPAN,Date," + ",".join(f"P{p}" for p in range(1, 51)),
        ("1200000000001,{s:%F}", "i"),
    ),
    "forty-six of forty-eight columns": by_day(
        replace(UK, first="2024-03-30"), "MPAN,Date," + ",".join(f"HH{p}" for p in range(1, 49)),
        ("1200000000001,{s:%F}", "i"),
    ),
    "measurement quantities": case(
        Home("Europe/London", 30), "MPAN,Start,MQ,Value",
        "1,{s:%F %R},AI,{i}", "1,{s:%F %R},AE,{x}",
        "1,{s:%F %R},RI,{cost}", stop="--channel AI=import",
        flags="--channel AI=import --channel AE=export --channel RI=ignore",
    ),
    "import and export with a cost": case(
        US, "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        "Electric usage,{s:%F},{s:%R},{s:%H}:59,{i},{x},${cost},",
    ),
    "electricity among gas": case(
        US_LOAD, "TYPE,DATE,START TIME,USAGE,UNITS", "Electric usage,{s:%F},{s:%R},{i},kWh",
        "Natural gas usage,{s:%F},{s:%R},{cost},therms",
    ),
    "consumption, generation and net": case(
        US, "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"05000001","{s:%m/%d/%Y}","{s:%I:%M %p}","60","{i}","{x}","{n}"',
    ),
    "net with the sign of production": case(
        US, "Date/Time,Energy Produced (kWh),Energy Consumed (kWh),Net Energy (kWh)",
        "{s:%F %R},{x},{i},{surplus}",
    ),
    "delivered and received": case(
        US, "Interval Start,kWh Delivered,kWh Received,Temperature", "{s:%F %R},{i},{x},{temp}"
    ),
    "one letter for the flow": case(
        US, "Account,Start,Flow,kWh", "7,{s:%F %R},D,{i}", "7,{s:%F %R},R,{x}",
        stop="--channel D=import", flags="--channel D=import --channel R=export",
    ),
    "numbered channels": case(
        US, "Meter,Channel,Interval End,kWh", "7,1,{e:%F %R},{i}", "7,2,{e:%F %R},{x}",
        stop="direction=Channel",
        flags="--column direction=Channel --channel 1=import --channel 2=export",
    ),
    "time-of-use columns": case(
        US_LOAD, "Date,Hour Ending,On-Peak (kWh),Off-Peak (kWh)", "{s:%F},{p},{peak},{off}"
    ),
    "time-of-use columns and their total": case(
        US_LOAD, "Time,Usage kWh,Peak kWh,Off-peak kWh", "{s:%F %R},{i},{peak},{off}"
    ),
    "a time-of-use label": case(US_LOAD, "Time,Rate,Usage (kWh)", "{s:%F %R},{band},{i}"),
    "demand beside usage": case(
        US_LOAD, "Time,Usage (kWh),Demand (kW),Outdoor temp", "{s:%F %R},{i},{ikw},{temp}"
    ),
    "the register beside usage": case(
        US_LOAD, "Time,Meter reading (kWh),Usage (kWh)", "{s:%F %R},{ri},{i}"
    ),
    "a day a row with a channel": by_day(
        AU, f"NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?,{RANGES}",
        ("6100000001,7,Consumption,{s:%d/%m/%Y},No", "peak"),
        ("6100000001,7,Controlled Load Consumption,{s:%d/%m/%Y},No", "off"),
        ("6100000001,7,Generation,{s:%d/%m/%Y},No", "x"),
    ),
    "a retailer's registers": case(
        AU, "AccountNumber,NMI,RegisterCode,RateTypeDescription,StartDate,EndDate,ProfileReadValue,"
        "RegisterReadValue,QualityFlag",
        "1,4100000001,7#E1,Generalusage,{s:%d/%m/%Y %I:%M:%S %p},{e:%d/%m/%Y %I:%M:%S %p},{i},0,A",
        "1,4100000001,7#B1,Solar,{s:%d/%m/%Y %I:%M:%S %p},{e:%d/%m/%Y %I:%M:%S %p},{x},0,A",
    ),
    "usage types": case(
        AU, "Usage Type,Amount Used,From (date/time),To (date/time)",
        "Consumption,{i},{s:%FT%T%z},{e:%FT%T%z}", "Feed In,{x},{s:%FT%T%z},{e:%FT%T%z}",
    ),
    "general, controlled load and export": case(
        AU, "Time,General (kWh),Controlled Load (kWh),Export (kWh)", "{s:%F %R},{peak},{off},{x}"
    ),
    "EIEP3 with two streams": case(
        NZ, "HDR,ICPHH,10.0,AAAA,BBBB,CCCC,16/04/2024,09:00:00,1,294,202404,E,I",
        "DET,0000000001AA111,M1,F,{s:%d/%m/%Y},{p},{peak},,,X,",
        "DET,0000000001AA111,M2,F,{s:%d/%m/%Y},{p},{off},,,X,",
        "DET,0000000001AA111,M1,F,{s:%d/%m/%Y},{p},{x},,,I,",
    ),
    "OBIS codes as headings": case(
        EU, "Zeit von;1-1:1.29.0 (kWh);1-1:2.29.0 (kWh);1-1:5.29.0",
        "{s:%d.%m.%Y %R};{i};{x};{cost}"
    ),
    "OBIS tariffs as rows": case(
        EU, "Ende;OBIS;Wert (kWh)", "{e:%d.%m.%Y %R};1.8.1;{peak}", "{e:%d.%m.%Y %R};1.8.2;{off}",
        "{e:%d.%m.%Y %R};1.8.0;{i}", "{e:%d.%m.%Y %R};2.8.0;{x}", "{e:%d.%m.%Y %R};3.8.0;{cost}",
    ),
    "signed quantities as headings": case(
        EU, "Start;A+ [kW];A- [kW];R+ [kvar]", "{s:%d.%m.%Y %R};{ikw};{xkw};{cost}"
    ),
    "units on a second line": case(
        EU, "Datum und Uhrzeit,Energie vom Netz bezogen,Energie ins Netz eingespeist\n"
        "[dd.MM.yyyy HH:mm],[Wh],[Wh]", "{s:%d.%m.%Y %R},{iwh},{xwh}",
    ),
    "from, to and consumption in German": case(
        EU_LOAD, "Datum;Zeit von;Zeit bis;AT001 - Verbrauch [kWh];;",
        "{s:%d.%m.%Y};{s:%T};{e:%T};{i};;",
    ),
    "the unit above the header": case(
        EU_LOAD, "Zählpunkt;DE001\nEinheit;kW\n\nDatum;Von;Wert", "{s:%d.%m.%Y};{s:%R};{ikw}"
    ),
    "a day that closes at 00:00": case(
        EU, "Datum;Uhrzeit;Bezug;Einspeisung", "{s:%d.%m.%Y};{e:%R};{i};{x}"
    ),
    "a community's share beside consumption": case(
        EU_LOAD, "Messzeitpunkt;Gemessener Verbrauch (kWh);Rest (kWh);Gemeinschaft (kWh)",
        "{e:%d.%m.%Y %R};{i};{peak};{off}",
    ),
    "Dutch registers by tariff": case(
        EU, "Van datum;Van tijdstip;Tot datum;Tot tijdstip;EAN;Register;Volume;Eenheid",
        "{s:%d-%m-%Y};{s:%T};{e:%d-%m-%Y};{e:%T};541;Afname Dag;{peak};kWh",
        "{s:%d-%m-%Y};{s:%T};{e:%d-%m-%Y};{e:%T};541;Afname Nacht;{off};kWh",
        "{s:%d-%m-%Y};{s:%T};{e:%d-%m-%Y};{e:%T};541;Injectie Dag;{x};kWh",
    ),
    "Spanish hours with surplus": case(
        replace(EU_HOURS, first="2024-03-30"),
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        "ES001;{s:%d/%m/%Y};{p};{i};{x};{cost};R",
    ),
    "Spanish hours to 24:00": case(
        EU_HOURS, "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh",
        "ES001;{s:%Y/%m/%d};{p:02}:00;{i};Real;{x}",
    ),
    "Polish hours": case(
        EU_HOURS, "Data;Godzina;Wartość kWh;Rodzaj",
        "{s:%F};{p};{i};pobór", "{s:%F};{p};{x};oddanie",
        stop="'pobór', 'oddanie'",
        flags="--channel pobór=import --channel oddanie=export",
    ),
    "Norwegian from and to": case(
        EU_HOURLY_LOAD, "Fra;Til;KWH 60 Forbruk;Kvalitet",
        "{s:%d.%m.%Y %R};{e:%d.%m.%Y %R};{i};Avlest"
    ),
    "Danish with a unit column": case(
        EU_HOURLY_LOAD, "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type",
        "571313100000000001;{s:%F %T};{e:%F %T};{i};KWH;Målt;Tidsserier",
    ),
    "Swedish with a temperature": case(
        EU_HOURLY_LOAD, "Tidpunkt;Förbrukning (kWh);Utomhus", "{s:%F %R};{i};{temp}"
    ),
    "two flows in an unknown language": case(
        EU_HOURS, "Algusaeg;Tarbimine;Tootmine", "{s:%F %R};{i};{x}", stop="--column export=",
        flags="--column import=Tarbimine --column export=Tootmine",
    ),
    "an unknown flow beside a known one": case(
        EU_HOURS, "Zeit;Verbrauch (kWh);Überschuss", "{s:%F %R};{i};{x}", stop="--column export=",
        flags="--column import=2 --column export=3",
    ),
    "gross load, generation and export": case(
        EU_HOURS, "Time,Consumption (kWh),Production (kWh),Export (kWh)",
        "{s:%F %R},{load},{pv},{x}",
        stop="--column import=", flags="--column import=2 --column export=3",
    ),
    "an inverter's five flows": case(
        EU_HOURS, "Time,Consumption (kWh),Production (kWh),Self consumption (kWh),Export (kWh),"
        "Import (kWh)", "{s:%F %R},{load},{pv},{cost},{x},{i}",
    ),
    "Italian quarter hours": by_day(
        EU_LOAD, "Giorno," + ",".join(
            f"{q // 4:02}:{q % 4 * 15:02}-{(q + 1) // 4 % 24:02}:{(q + 1) % 4 * 15:02}"
            for q in range(96)
        ), ("{s:%d/%m/%Y}", "i"),
    ),
    "no header and two flows": case(
        EU_HOURS, "", "{s:%F %R},{i},{x}", stop="--column export=",
        flags="--column import=2 --column export=3",
    ),
    "a unit after a slash": case(
        EU_LOAD, "Zeit;Energie / kWh;ct/kWh;PF", "{s:%F %R};{i};{temp};{pv}"
    ),
    "a contracted power above the header": case(
        EU_LOAD, "Puissance souscrite;6;kW\nDebut;Valeur", "{s:%F %R};{i}"
    ),
    "labels that only describe the home": case(
        UK, "Time,kWh,Source,Customer type,Heating,Billed",
        "{s:%F %R},{i},Portal export,Solar,Gas,{s.day}.5.24",
    ),
    "stamps in five columns": case(
        UK, "Year,Month,Day,Hour,Minute,kWh", "{s.year},{s.month},{s.day},{s.hour},{s.minute},{i}"
    ),
    "directions in the unit": case(
        US, "Time,UOM,Value", "{s:%F %R},KWH_DEL,{i}", "{s:%F %R},KWH_REC,{x}"
    ),
    "negative consumption beside production": case(
        US, "Time,Type,kWh", "{s:%F %R},Consumption,-{i}", "{s:%F %R},Production,{x}"
    ),
    "a row number and a temperature beside Wh": case(
        US_LOAD, "Nr,Time,Wh,Outside", "{p},{s:%F %R},{iwh},{temp}"
    ),
    "net as the Dutch for grid": case(
        EU, "Tijd;Verbruik (kWh);Naar net (kWh)", "{s:%F %R};{i};{x}", stop="--column export=",
        flags="--column import=2 --column export=3",
    ),
    "one id over two channels": case(
        US, "Time,AT00100 Foo,AT00100 Bar", "{s:%F %R},{i},{x}", stop="--column export=",
        flags="--column import=2 --column export=3",
    ),
    "one home's devices": case(
        US, "Time,Device ID,kWh", "{s:%F %R},mains,{i}", "{s:%F %R},solar,-{x}",
        "{s:%F %R},fridge,{cost}", stop="--channel",
        flags="--channel mains=import --channel fridge=ignore",
    ),
    "JSON results": document(UK, lambda rows: {
        "count": 96, "next": None,
        "results": [
            {"consumption": r["i"], "interval_start": r["s"], "interval_end": r["e"]} for r in rows
        ],
    }),
    "JSON pairs": document(UK, lambda rows: {
        "status": "OK", "query": {"from": "2024-05-01T00:00:00", "period": "PT30M"}, "units": "kWh",
        "data": [[r["epoch"], r["i"]] for r in rows],
    }),
    "JSON days of intervals": document(US_LOAD, lambda rows: {"meter": "7", "total": 99, "days": [
        {"date": f"{day}", "reads": [{"time": f"{r['s']:%R}", "wh": r["iwh"]} for r in its]}
        for day, its in groupby(rows, lambda r: r["s"].date())
    ]}),
    "JSON lists named for directions": document(US, lambda rows: {
        name: [{"start": r["s"], "kwh": r[field]} for r in rows]
        for name, field in (("import", "i"), ("export", "x"))
    }),
    "JSON channels with their own units": document(US, lambda rows: {"series": [
        {"type": name, "unit": unit, "values": [{"date": r["s"], "value": r[field]} for r in rows]}
        for name, unit, field in (("Purchased", "kWh", "i"), ("FeedIn", "Wh", "xwh"))
    ]}),
    "JSON with a second list": document(US_LOAD, lambda rows: {
        name: [{"start": r["s"], "value": r[field]} for r in rows]
        for name, field in (("thisYear", "i"), ("lastYear", "cost"))
    }, stop="--json-rows", flags="--json-rows thisYear"),
    "messages with an export field": document(US, lambda rows: [
        {"meter_id": "7", "timestamp": r["s"], "kwh": r["i"], "export_kwh": r["x"]} for r in rows
    ]),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_export(convert, tmp_path, name):
    home, text, stop, flags = CASES[name]
    zone = "--timezone", home.zone
    if stop:
        assert stop in convert(text, *zone).error
    result = convert(text, *zone, *shlex.split(flags))
    assert result.hours == pytest.approx(home.hours()), result.said
    assert [row[3] for row in result.rows] == ["actual"] * len(result.hours)
    (tmp_path / "same.toml").write_text(result.settings, "utf-8")
    assert convert(text, "--config", tmp_path / "same.toml").rows == result.rows
