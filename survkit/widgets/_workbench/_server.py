"""Voilà as the workbench needs it. `survkit workbench` runs this module."""

import html
import os
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any

import voila.app
from voila.tornado.handler import TornadoVoilaHandler

# A copy of `_session.VARIABLE`, since importing it would load the whole library into the server.
_SESSION = "SURVKIT_SESSION"


class _Page(TornadoVoilaHandler):
    """Voilà's page handler, which here also sets the XSRF cookie."""

    async def get(self, path: str | None = None) -> None:
        # Reading the token sets its cookie. Without that, the request by which a closing tab ends
        # its kernel is refused.
        _ = self.xsrf_token
        await super().get(path)


class Voila(voila.app.Voila):
    """Voilà with its page handler and its way of opening the browser replaced.

    The class keeps the name, by which options and voila.json refer to it.
    """

    def init_handlers(self) -> list[Any]:
        """Voilà's URL routes, with `_Page` in place of its own page handler."""
        return [
            (pattern, _Page if handler is TornadoVoilaHandler else handler, *rest)
            for pattern, handler, *rest in super().init_handlers()
        ]

    def launch_browser(self) -> None:
        """Open the workbench in a browser, through a private file that redirects to it.

        The address holds the access token, which other users could read on a command line.
        """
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
        Voila.launch_instance()
