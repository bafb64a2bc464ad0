"""Voilà as the workbench needs it. `survkit workbench` runs this module."""

import html
import os
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any

from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

# As in `_session`, whose import would load the whole library into the server.
_SESSION = "SURVKIT_SESSION"


class _Page(TornadoVoilaHandler):
    def prepare(self) -> Any:
        # Reading the token sets its cookie. Without that, the request by which a closing tab ends
        # its kernel is refused.
        _ = self.xsrf_token
        return super().prepare()


class _Server(Voila):
    def init_handlers(self) -> list[Any]:
        return [
            (pattern, _Page if handler is TornadoVoilaHandler else handler, *rest)
            for pattern, handler, *rest in super().init_handlers()
        ]

    def launch_browser(self) -> None:
        """Open the address with its token, by way of a private file: a command line is public."""
        try:
            browser = webbrowser.get(self.browser or None)
        except webbrowser.Error:
            return
        address = html.escape(self.display_url)
        page = Path(os.environ[_SESSION], "open.html")
        page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', "utf-8")
        threading.Thread(target=browser.open, args=(page.as_uri(),), daemon=True).start()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="survkit-") as session:
        os.environ[_SESSION] = session
        _Server.launch_instance()
