"""Make the README's picture from a demo's report: `python docs/picture.py DIR`."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("report.png")
CROP = """
header, main > :not(#instructions, #replay, #timespace), h2, .controls, .zoom { display: none }
#timespace :is(b, .legend > :last-child) { display: none }
main { padding: 14px 14px 4px !important }
section { margin-bottom: 10px }
.card { padding: 12px 18px }
"""


def main(folder: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 900}, device_scale_factor=1.5)
        page.goto((folder / "report.html").absolute().as_uri())
        page.wait_for_selector("body[data-replay=ready]")
        page.add_style_tag(content=CROP)
        picture = Image.open(io.BytesIO(page.locator("main").screenshot()))
    picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
