import pytest

from tests.browser import chromium


@pytest.fixture(scope="package")
def show(tmp_path_factory):
    """Opens a page's text in Chromium, and returns the browser."""
    folder = tmp_path_factory.mktemp("chromium")
    with chromium(folder / "profile") as browser:

        def open_page(page, **options):
            (folder / "page.html").write_text(page, encoding="utf-8")
            browser.open(folder / "page.html", **options)
            return browser

        yield open_page
