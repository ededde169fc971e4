"""Takes the README's picture: the chain plot of a bundled example."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import stackchain as sc

if __name__ == "__main__":
    figure = sc.plot_chain(sc.run("brand-seasons", 12))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1100, "height": 600}, offline=True)
        page.set_content(figure.to_html({"displayModeBar": False}, auto_play=False, div_id="chain"))
        page.locator("#chain").screenshot(path=Path(__file__).with_name("chain.png"))
