"""Chromium, for the tests of both pages."""

import pytest

from tests.controller.watch.pages import LAPTOP
from tests.hosts.labs import PATIENCE_S
from tests.missing import do_without


@pytest.fixture(scope="module")
def browser():
    # Imported here, as the other tests of this folder also run where playwright is missing.
    from playwright.sync_api import expect

    from benchmarks.browser import chromium, find_chromium

    expect.set_options(timeout=PATIENCE_S * 1000)
    if not find_chromium():
        do_without("Chromium is missing", "chromium")
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """A tab in which nothing may fail, pop up, or be fetched from elsewhere."""
    with browser.new_context(viewport=LAPTOP) as context:
        page, surprises, urls = context.new_page(), [], []
        page.on("pageerror", lambda error: surprises.append(error))
        page.on("dialog", lambda dialog: (surprises.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "net::ERR_" in line.text or surprises.append(line.text))
        page.on("request", lambda request: urls.append(request.url))
        yield page
        assert not surprises
        assert all(url.startswith(page.url) for url in urls)
