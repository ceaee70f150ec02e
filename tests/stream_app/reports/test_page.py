import base64
import re
import sys

import numpy as np
import pytest

from core.errors import OperationError
from stream_app.reports.page import heading, note, page, paragraph, table
from stream_app.reports.plots import plot

NAME = '"><b>$\\frac$ & 家'


def test_users_text_stays_text_everywhere():
    parts = [NAME, heading(NAME), note(NAME), paragraph(NAME), table([NAME], [[NAME]], NAME)]
    figure = plot(lambda axes: axes.set_title(NAME), NAME)
    html = page(NAME, parts, {NAME: [figure]}).decode()
    assert "<b>" not in html
    assert html.count("&quot;&gt;&lt;b&gt;$\\frac$ &amp; 家") == 13
    assert base64.b64decode(re.search('base64,([^"]+)', html)[1]).startswith(b"\x89PNG")


def test_numbers_are_formatted_and_gaps_are_dashes():
    row = [1234, np.int64(5), np.float32(0.12345), float("nan"), None]
    html = table(list("abcde"), [row], marked={(0, 2)})
    assert re.findall(r">([^<]+)</td>", html) == ["1,234", "5", "0.123", "&ndash;", "&ndash;"]
    assert re.findall(r'marked">([^<]+)', html) == ["0.123"]


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(OperationError, match=r"shapecast\[reports\]"):
        plot(print, "")
