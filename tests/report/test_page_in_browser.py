import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from dsac_cli.report.style import COLUMN, PAGE

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
PROBE = """<script>onload = () => document.body.innerText = JSON.stringify({
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    pictures: Object.fromEntries([...document.images].map(image => [image.parentNode.id, image.naturalWidth])),
    links: [...document.querySelectorAll('figcaption a')].map(link => link.getAttribute('href')),
    settings: [...document.querySelector('table').querySelectorAll('td:first-child')].map(cell => cell.innerText),
    shown: [...document.images].filter(image => image.checkVisibility()).map(image => image.parentNode.id),
    requests: performance.getEntriesByType('resource').length,
})</script>"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_a_browser_shows_the_report_of_a_sweep(dsac, tiny, tmp_path):
    dsac("train", "-m", *tiny, "utility.z=0,10", "log.figures=1", "hydra.sweep.dir=sweep")
    dsac("report", "sweep", "--metrics=cost")
    # Away from the report's other files, which the page must not need.
    page = tmp_path / "page.html"
    page.write_text(Path("sweep/report/index.html").read_text() + PROBE)
    flags = [*FLAGS.split(), "--disable-component-update", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [shutil.which("chromium"), *flags, "--window-size=700,900", "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1]))
    assert (seen["settings"], seen["overflow"], seen["requests"]) == (["z = 0", "z = 10"], 0, 0)
    assert set(seen["pictures"]) >= {
        "frontier",
        "cost_by_z",
        "curve_cost",
        "time_curve_cost",
        "trajectories",
        "occupancy",
    }
    assert seen["shown"] == ["curve_cost", "cost_by_z", "frontier"]
    assert set(seen["pictures"].values()) <= {200 * COLUMN, 200 * PAGE}
    assert sorted(seen["links"]) == sorted(path.name for path in tmp_path.glob("sweep/report/*.pdf"))
