"""Takes the pictures in the docs, from bundled examples."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import stackchain as sc

if __name__ == "__main__":
    figures = {
        "chain": sc.plot_chain(sc.run("brand-seasons", 12)),
        "bounds": sc.plot_bounds(sc.solve("production-planning", method="benders")),
        "convergence": sc.plot_convergence(
            sc.tournament(["multi-product", "global-sourcing"], seeds=3, evaluations=1000)
        ),
    }
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        for name, figure in figures.items():
            page = browser.new_page(viewport={"width": 1100, "height": 600}, offline=True)
            page.set_content(figure.to_html({"displayModeBar": False}, auto_play=False, div_id=name))
            page.locator(f"#{name}").screenshot(path=Path(__file__).with_name(f"{name}.png"))
