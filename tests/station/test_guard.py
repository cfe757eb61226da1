"""Who is let in. Other hosts appear only as headers given to the application: nothing else is listened on."""

from contextlib import closing
from http.client import HTTPConnection

import pytest
from tripbench.bench.station.guard import Guard
from tripbench.limits import InputError

TOKEN = "a-token-for-this-test"


def test_foreign_hosts_and_origins_cannot_press(station):
    stamp = station.start().stamp
    hosts = [
        "example.test",
        "localhost.example.test",
        "127.0.0.1.example.test:8750",
        "192.0.2.7",
        "a@localhost",
    ]
    origins = ["http://example.test", "null", "http://localhost:1", "https://localhost"]
    for headers in [*({"Host": each} for each in hosts), *({"Origin": each} for each in origins)]:
        assert station.client.post("/press/test", data={"stamp": stamp}, headers=headers).status_code == 403
        assert station.client.get("/scene", headers=headers).status_code == 403
    assert station.client.get(f"/press/test?stamp={stamp}").status_code == 405
    assert station.desk.scene.stamp == stamp


def test_loopback_is_let_in_under_a_strict_policy(station):
    for host in ("localhost:8750", "127.0.0.1:8750", "[::1]:8750"):
        response = station.client.get("/", headers={"Host": host, "Origin": f"http://{host}"})
        policy = response.headers["Content-Security-Policy"]
        assert response.status_code == 200 and "unsafe" not in policy
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy


@pytest.mark.parametrize(
    ("host", "token"),
    [("0.0.0.0", None), ("::", None), ("", None), ("desk.test", None), ("0.0.0.0", "short")],
)
def test_listening_elsewhere_needs_a_good_token(host, token):
    with pytest.raises(InputError, match="--token"):
        Guard(host, token)


def test_with_a_token_nothing_is_served_without_it(open_station):
    client, here = open_station(guard=Guard("0.0.0.0", TOKEN)).client, "http://192.0.2.7:8750"
    for path in ("/", "/scene", "/lots", "/report/last", "/static/station.js", "/?token=wrong", "/?token=é"):
        assert client.get(here + path).status_code == 403
    assert client.post(f"{here}/stop").status_code == 403
    assert client.get(f"http://example.test:8750/?token={TOKEN}").status_code == 403
    entry = client.get(f"{here}/?token={TOKEN}")
    assert entry.location == "/" and "HttpOnly" in entry.headers["Set-Cookie"]
    assert client.get(f"{here}/scene").json["socket"] == "safe"
    assert client.post(f"{here}/stop", headers={"Origin": "http://example.test"}).status_code == 403


def test_a_large_request_is_refused_before_it_is_read(station):
    station.serve()
    with closing(HTTPConnection("127.0.0.1", station.port, timeout=60)) as connection:
        connection.request("POST", "/press/plan", headers={"Content-Length": "20000"})
        assert connection.getresponse().status == 413


def test_an_unknown_run_is_named_as_text(station):
    response = station.client.get("/report/<b>")
    assert response.status_code == 404 and "holds no run &#39;&lt;b&gt;&#39;" in response.text
