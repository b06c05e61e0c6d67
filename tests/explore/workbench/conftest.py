import threading

import pytest

from explore.workbench.bench import Bench
from explore.workbench.server import Server


@pytest.fixture
def folder(tmp_path):
    """A folder with `lift.toml`. What lies beside the folder is out of bounds."""
    from tests.workbench_page import LIFT

    (made := tmp_path / "work").mkdir()
    (made / "lift.toml").write_text(LIFT, encoding="utf-8")
    return made


@pytest.fixture
def serve(caplog):
    """Starts a server for a file or a folder. The test fails if any request does by assur4's own fault."""
    started = []

    def start(source):
        server = Server(Bench(source))
        thread = threading.Thread(target=server.run)
        thread.start()
        server.shut_down = lambda: (server.stop(), thread.join())
        started.append(server)
        return server

    yield start
    for server in started:
        server.shut_down()
        for _ in range(2 * bool(server.bench.latest_search)):
            server.bench.latest_search.stop()
    assert [it.exc_info for it in caplog.get_records("call") if it.name.startswith("explore")] == []


@pytest.fixture
def open_page(browser):
    """Opens a server's page. The test fails if the page has an error, or asks for anything elsewhere."""
    from tests.workbench_page import Workbench

    context = browser.new_context(viewport={"width": 1280, "height": 720})
    errors, requests, homes = [], [], ["data:", "blob:"]
    context.on("weberror", lambda error: errors.append(error.error))
    context.on("console", lambda it: "Content Security Policy" in it.text and errors.append(it.text))
    context.on("request", lambda request: requests.append(request.url))

    def opened(server):
        homes.append(server.url)
        bench = Workbench(context.new_page())
        bench.page.goto(server.url)
        bench.expect("#file-name", ".toml")
        bench.settle()
        return bench

    yield opened
    context.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(tuple(homes))] == []
