"""Who may speak to the server, and what it may touch."""

import base64
import http.client
import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from typer.testing import CliRunner

from explore.cli import app
from explore.errors import InputError
from explore.workbench.bench import REQUESTS, Bench
from explore.workbench.server import Server
from tests.workbench_page import LIFT

FIXTURES = Path(__file__).parents[2] / "fixtures"
SECRET = "position,force_y\n0,top secret\n"


def fetch(url, body=None, **headers):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.netloc, timeout=60)
    try:
        sent = None if body is None else json.dumps(body)
        connection.request("GET" if body is None else "POST", address.path, sent, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def test_it_listens_on_the_loopback_address_alone(serve, folder):
    assert serve(folder)._socket.getsockname()[0] == "127.0.0.1"


def test_nothing_is_answered_without_the_token(serve, folder):
    server = serve(folder)
    home, token = server.url.rstrip("/").rsplit("/", 1)
    assert fetch(server.url)[0] == fetch(f"{server.url}api/listing", {})[0] == 200
    for start in (home, f"{home}/{token[:-1]}", f"{home}/{token}x", f"{home}/%C3%A9"):
        assert [fetch(f"{start}/{name}")[0] for name in ("", "main.js")] == [403, 403]
        assert {fetch(f"{start}/api/{request}", {})[0] for request in REQUESTS} == {403}
    assert token not in serve(folder).url


def test_the_address_that_the_browser_gets_works_once(serve, folder):
    server = serve(folder)
    status, _, headers = fetch(server.launch_url)
    assert status == 303 and server.url.endswith(headers["location"])
    assert fetch(server.launch_url)[0] == 403


def test_another_host_or_origin_is_refused_even_with_the_token(serve, folder):
    server = serve(folder)
    port, save = urlsplit(server.url).port, f"{server.url}api/save"
    body = {"name": "new.toml", "text": LIFT, "digest": None}
    for host in (f"site.invalid:{port}", "127.0.0.1", f"127.0.0.1.site.invalid:{port}"):
        assert fetch(save, body, Host=host)[0] == 403
    for origin in (
        "http://site.invalid",
        "null",
        f"http://127.0.0.1:{port + 1}",
        f"https://127.0.0.1:{port}",
    ):
        assert fetch(save, body, Origin=origin)[0] == 403
    assert not (folder / "new.toml").exists()
    assert fetch(save, body, Origin=f"http://127.0.0.1:{port}")[0] == 200 and (folder / "new.toml").exists()


def test_only_the_pages_own_files_and_requests_are_served(serve, folder):
    server = serve(folder)
    assert {fetch(server.url + name)[0] for name in ("lift.toml", "../server.py", "..%2Fserver.py")} == {404}
    assert fetch(f"{server.url}api/__init__", {"source": "/"})[0] == 404
    assert fetch(f"{server.url}api/open", {"file": "lift.toml"})[0] == 400
    assert fetch(f"{server.url}api/listing", {}, **{"Content-Length": "99000000"})[0] == 413
    assert "default-src 'none'" in fetch(server.url)[2]["content-security-policy"]


def test_no_name_leads_out_of_the_folder(folder):
    outside = folder.parent / "secret.toml"
    outside.write_text(LIFT)
    (folder / "link.toml").symlink_to(outside)
    (folder / "away").symlink_to(FIXTURES / "format-1/press")
    bench, before = Bench(folder), sorted(folder.parent.rglob("*"))
    for name in (
        "../secret.toml",
        str(outside),
        "link.toml",
        "..\\secret.toml",
        "away/study.toml",
        "a\0.toml",
    ):
        for request in (
            lambda: bench.open(name),  # noqa: B023
            lambda: bench.digest(name),  # noqa: B023
            lambda: bench.save(name, "", None),  # noqa: B023
            lambda: bench.edit(name, LIFT + "#", None, []),  # noqa: B023
            lambda: bench.export(name, LIFT, ".csv"),  # noqa: B023
            lambda: bench.search(name, LIFT),  # noqa: B023
        ):
            with pytest.raises(InputError, match=r"lies outside|cannot name"):
                request()
    for request, name in (
        (bench.open_run, "away"),
        (bench.open_run, ".."),
        (bench.backdrop, "away/pareto.png"),
    ):
        with pytest.raises(InputError, match="lies outside"):
            request(name)
    with pytest.raises(InputError, match="is no example"):
        bench.new("../pyproject.toml")
    assert sorted(folder.parent.rglob("*")) == before and outside.read_text() == LIFT


def test_a_search_does_not_follow_a_linked_runs_folder_out(folder):
    (folder / "runs").symlink_to(folder.parent)
    with pytest.raises(InputError, match="lies outside"):
        Bench(folder).search("lift.toml", LIFT)


def test_a_file_can_name_no_table_or_picture_outside_the_folder(folder):
    (folder.parent / "secret.csv").write_text(SECRET)
    (folder / "own.csv").write_text("position,force_y\n0,-1\n150,-2\n")
    bench = Bench(folder)
    tabulated = LIFT.replace('force = [0, "-10 kN"]', 'over = "ram"\ntable = "NAME"')
    assert bench.read("lift.toml", tabulated.replace("NAME", "own.csv"))["fault"] == ""
    traced = LIFT + '[backdrop]\nfile = "NAME"\nat = [0, 0]\nwidth = 1\n'
    for text in (tabulated, traced):
        for name in ("../secret.csv", (folder.parent / "secret.csv").as_posix()):
            answer = bench.read("lift.toml", text.replace("NAME", name))
            assert "lies outside" in answer["fault"] and "top secret" not in str(answer)


def test_no_script_is_run_or_written(folder):
    script = f"open({str(folder / 'ran')!r}, 'w')\n"
    (folder / "evil.py").write_text(script)
    (folder / "study.toml").write_text('study = "evil.py"\n')
    (folder / "script.toml").symlink_to(folder / "evil.py")
    bench = Bench(folder)
    for request in (
        lambda: Bench(folder / "evil.py"),
        lambda: bench.open("evil.py"),
        lambda: bench.open("study.toml"),
        lambda: bench.search("lift.toml", 'study = "evil.py"'),
        lambda: bench.save("new.py", script, None),
        lambda: bench.save("script.toml", "", None),
        lambda: bench.export("lift.toml", LIFT, ".py"),
        lambda: bench.add_backdrop("new.py", base64.b64encode(script.encode()).decode()),
    ):
        with pytest.raises(InputError):
            request()
    assert {path.name for path in folder.iterdir()} == {"lift.toml", "evil.py", "study.toml", "script.toml"}


def test_a_port_that_is_taken_is_an_input_error(serve, folder):
    with pytest.raises(InputError, match=r"--port \d+: cannot be used"):
        Server(Bench(folder), urlsplit(serve(folder).url).port)


@pytest.mark.parametrize(("source", "words"), [("a.py", "is no .toml"), ("none/a.toml", "no such folder")])
def test_the_command_refuses_what_it_cannot_open(source, words, tmp_path):
    result = CliRunner().invoke(app, ["open", str(tmp_path / source), "--no-browser"])
    assert result.exit_code == 2 and words in result.stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_the_command_opens_the_browser_and_serves_until_ctrl_c(folder):
    # A test runner in the background passes on that it ignores Ctrl-C.
    program = """
import signal, webbrowser, explore.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
webbrowser.open = lambda url: print(url, flush=True)
explore.cli.app()
"""
    command = [sys.executable, "-c", program, "open", "lift.toml"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            urls = (found[0] for line in process.stdout if (found := re.search(r"http\S+", line)))
            printed, opened = next(urls), next(urls)
            assert printed.endswith(fetch(opened)[2]["location"])
            assert json.loads(fetch(f"{printed}api/start", {})[1])["name"] == "lift.toml"
        finally:
            process.send_signal(signal.SIGINT)
        assert "Stopped. Unsaved work is kept" in process.stdout.read()
    assert process.returncode == 0
