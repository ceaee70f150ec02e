"""Who may read and who may act, by the guard alone."""

import asyncio
import logging

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from stream_app.web.access import guard
from stream_app.worker.settings import WorkerSettings

BOTH = WorkerSettings(api_token="reads", operator_token="acts")
OPERATOR = {"Authorization": "Bearer acts"}


def status(settings, method, headers):
    async def handler(_):
        return web.Response()

    headers = {"Host": "localhost:6066", "Content-Type": "application/json"} | headers
    request = make_mocked_request(method, "/api/events", headers)
    try:
        return asyncio.run(guard(settings)(request, handler)).status
    except web.HTTPError as refusal:
        return refusal.status


@pytest.mark.parametrize(
    ("settings", "headers", "reading", "acting"),
    [
        (BOTH, {}, 401, 401),
        (BOTH, {"Authorization": "Bearer reads"}, 200, 403),
        (BOTH, OPERATOR, 200, 200),
        (BOTH, OPERATOR | {"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy"}, 200, 200),
        (BOTH, OPERATOR | {"Origin": "http://localhost:6066"}, 200, 200),
        (BOTH, OPERATOR | {"Sec-Fetch-Site": "same-site"}, 200, 403),
        (BOTH, OPERATOR | {"Sec-Fetch-Site": "cross-site"}, 200, 403),
        (BOTH, OPERATOR | {"Origin": "http://localhost:6067"}, 200, 403),
        (BOTH, OPERATOR | {"Origin": "null"}, 200, 403),
        (BOTH, OPERATOR | {"Content-Type": "text/plain"}, 200, 415),
        (WorkerSettings(api_token="reads"), {"Authorization": "Bearer reads"}, 200, 403),
        (WorkerSettings(), {"Authorization": "Bearer "}, 200, 403),
        (WorkerSettings(operator_token="acts"), {}, 200, 403),
        (WorkerSettings(operator_token="acts"), OPERATOR, 200, 200),
        (WorkerSettings(operator_token="acts"), OPERATOR | {"Host": "other.example"}, 403, 403),
        (WorkerSettings(operator_token="acts", web_host="0.0.0.0"), OPERATOR, 401, 401),
    ],
)
def test_only_the_operator_acts_and_only_from_this_site(settings, headers, reading, acting, caplog):
    with caplog.at_level(logging.INFO, "stream_app.audit"):
        assert status(settings, "GET", headers) == reading
        assert status(settings, "POST", headers) == acting
    assert len(caplog.records) == (acting != 200)
    assert "Bearer" not in caplog.text
