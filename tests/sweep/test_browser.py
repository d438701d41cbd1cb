"""The report in Chromium, on a wide screen and on a narrow one."""

import json
import os
import re
import shutil
import subprocess

import pytest

import rbmsweep
from support.sweeps import tiny

# The report may run no script, so a page around it measures it.
FRAME = """<iframe src="report.html" style="width: WIDTHpx; height: 800px; border: 0" onload="
  const page = this.contentDocument, top = (x) => page.querySelector(x).getBoundingClientRect().top;
  document.body.append('FOUND ' + JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    answer: top('.answer'), figure: top('figure'), tables: top('#tables'),
    first: page.querySelector('figcaption b').textContent,
    images: [...page.images].map((image) => image.naturalWidth),
  }))"></iframe>"""
QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("report")
    axes = {"algorithm": ["rbm", "truncated"], "tau": 0.3, "dt": [0.1, 0.3]}
    rbmsweep.run(tiny(axes, figures=True, joint_bins=0), out, client=client)
    return out


@pytest.mark.browser
@pytest.mark.parametrize("width", [1400, 375])
def test_the_answer_is_on_the_first_screen_and_the_page_does_not_overflow(out, tmp_path, width):
    (out / "frame.html").write_text(FRAME.replace("WIDTH", str(width)))
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    assert browser, "this test needs Chromium"
    options = [f"--user-data-dir={tmp_path}", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *QUIET, *options, (out / "frame.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(re.search(r"FOUND (\{.*\})", page)[1])
    assert found["overflow"] == 0
    assert found["answer"] < min(600, found["figure"]) < found["tables"]
    assert found["first"] == "verdict."
    assert min(found["images"]) > 0
