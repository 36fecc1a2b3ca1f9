"""The report as a browser lays it out. It is skipped on a machine with no Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from front_door import plan
from sites import COIN, grid, load, pv, site, storage

import hedgegrid

COMMANDS = "chromium", "chromium-browser", "chrome", "google-chrome"
CHROMIUM = next(filter(None, map(shutil.which, COMMANDS)), None)
NAMES = "<script>", "<script>top.ran=1</script>", "a_name_with_no_break_" * 4

# The report forbids scripts, so this page holds it in frames, and measures it from outside.
PROBE = """<!DOCTYPE html><meta charset="utf-8">{frames}<pre></pre><script>
onload = () => document.querySelector("pre").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({{contentDocument: page}}) => ({{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    loaded: [...page.images].map(image => image.naturalWidth > 0),
    columns: new Set([...page.querySelectorAll("figure")].map(f => f.offsetLeft)).size,
    scripts: page.scripts.length,
    text: page.body.innerText,
  }})))
</script>"""

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium")


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """On a laptop, and on a phone."""
    folder = tmp_path_factory.mktemp("browser")
    devices = dict(zip(NAMES, (storage(4), grid([1, 2]), pv(6, 1)), strict=True))
    hedgegrid.write_report(plan(site(2, COIN, homes=load(4), **devices)), folder / "report.html")
    page = html.escape((folder / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{px}" srcdoc="{page}"></iframe>' for px in (1280, 360))
    (folder / "probe.html").write_text(PROBE.format(frames=frames), encoding="utf-8")
    flags = ["--headless", "--disable-background-networking", "--no-first-run", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as root it will not start in its sandbox
        flags.append("--no-sandbox")
    dom = subprocess.run(
        [
            CHROMIUM,
            *flags,
            f"--user-data-dir={folder / 'profile'}",
            (folder / "probe.html").as_uri(),
        ],
        capture_output=True,
        check=True,
        encoding="utf-8",
        timeout=120,
    ).stdout
    return json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom, re.DOTALL)[1]))


def test_every_picture_loads_and_the_page_fits_the_screen(seen):
    assert [screen["loaded"] for screen in seen] == [[True] * 6] * 2
    assert [(screen["columns"], screen["overflow"]) for screen in seen] == [(2, 0), (1, 0)]


def test_a_device_called_script_stays_text(seen):
    for screen in seen:
        assert screen["scripts"] == 0
        assert all(name in screen["text"] for name in (*NAMES, "Level of <script>"))
