"""Runs the README's sweep, and redraws the pictures of it in docs/images: TensorBoard, the report and its figures.

Needs the selenium package, and chromium and chromedriver on PATH. Runs that are already in the folder are reused.
"""

import argparse
import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import ROOT, dsac
from PIL import Image
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

FIGURES = ("frontier", "consensus_error_by_m", "trajectories")
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"


def readme_sweep() -> list[str]:
    """Its arguments, but for its folder."""
    command = re.findall(r"^dsac (train -m .*)$", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)[0]
    return [word for word in shlex.split(command, comments=True) if not word.startswith("hydra.sweep.dir=")]


@contextlib.contextmanager
def browser() -> Iterator[webdriver.Chrome]:
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        sys.exit("Install chromium and chromedriver, and put them on PATH.")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory() as profile:
        for flag in (*QUIET.split(), "--disable-component-update", f"--user-data-dir={profile}", *as_root):
            options.add_argument(flag)
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as page:
            size = {"width": 1440, "height": 900, "deviceScaleFactor": 1, "mobile": False}
            page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            yield page


@contextlib.contextmanager
def tensorboard(folder: Path) -> Iterator[str]:
    """Its address, on this machine."""
    command = [sys.executable, "-m", "tensorboard.main", "--logdir", folder.name, "--host=127.0.0.1", "--port=0"]
    with subprocess.Popen(
        command, cwd=folder.parent, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            yield next(found[0] for line in server.stdout if (found := re.search(r"http://127.0.0.1:\d+/", line)))
        finally:
            server.terminate()


def save(page: webdriver.Chrome, path: Path) -> None:
    page.save_screenshot(str(path))
    shrink(path, path)


def shrink(source: Path, path: Path) -> None:
    Image.open(source).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


def main(out: Path, images: Path) -> None:
    if not out.exists():
        dsac(*readme_sweep(), f"hydra.sweep.dir={out}")
    dsac("resume", out)
    print(dsac("report", out))
    images.mkdir(exist_ok=True)
    for name in FIGURES:
        shrink(out / f"report/{name}.png", images / f"{name}.png")
    with tensorboard(out) as address, browser() as page:
        page.get((out / "report/index.html").as_uri())
        save(page, images / "report.png")
        page.get(f"{address}#custom_scalars")
        WebDriverWait(page, 120).until(lambda page: page.find_elements("css selector", "tf-custom-scalar-dashboard"))
        time.sleep(8)  # The curves are drawn after their cards.
        save(page, images / "tensorboard.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "outputs/sweep", help="the sweep's folder")
    parser.add_argument("--images", type=Path, default=ROOT / "docs/images")
    arguments = parser.parse_args()
    main(arguments.out.resolve(), arguments.images)
