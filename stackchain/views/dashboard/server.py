"""Serving the dashboard."""

import os
import socket
import sys
import threading
import warnings
import webbrowser
from importlib.util import find_spec

from stackchain.errors import StackchainError
from stackchain.scenarios.loading import Scenario, ScenarioLike, load

LOOPBACK = "127.0.0.1"

opening: list[Scenario] = []
"""The scenario that each new page starts with."""


def dashboard(
    scenario: ScenarioLike | None = None, *, host: str = LOOPBACK, port: int = 8765, open_browser: bool = True
) -> None:
    """Serve the dashboard until Ctrl-C. It has no login, so another `host` opens it to all who can reach that."""
    opening[:] = [load("two-tier" if scenario is None else scenario)]
    if not all(map(find_spec, ("solara", "solara_assets"))):
        raise StackchainError("The dashboard needs an extra. In the clone, run: pip install '.[dashboard]'")
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise StackchainError(
            f"The dashboard cannot listen on {host}, port {port} ({error}). Choose another --port."
        ) from None
    os.environ.update(
        SOLARA_APP="stackchain.views.dashboard.page",
        SOLARA_MODE="production",
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_THEME_SHOW_BANNER="false",
        SOLARA_KERNEL_CULL_TIMEOUT="10m",
    )
    warnings.filterwarnings("ignore", "Cookies with samesite")
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from stackchain.views.dashboard.routes import ROUTES

    app.router.routes[:0] = ROUTES
    if host in (LOOPBACK, "localhost"):  # Or another site could reach the page under a name of its own.
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    print(f"The dashboard is at {address}\nPress Ctrl-C to stop it.", flush=True)
    if open_browser and sys.stdout.isatty():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    with listener:
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run([listener])
