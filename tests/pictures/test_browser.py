"""The report of a large tree, used in a real browser and printed."""

import shutil
import subprocess
from pathlib import Path

import pytest

from rellang.render.report.printing import browser
from rellang.tools import cli

pytestmark = pytest.mark.skipif(not browser(Path()), reason="no Chromium browser is installed")

MODEL = """
for i in 1..60 {
  component pump[i] fails i / 1e3 "Pump stops"
  component valve[i], motor[i] fails 1e-6 * (61 - i)
  gate train[i] = pump[i] or valve[i]
  gate drive[i] = motor[i] and power
  gate line[i] = train[i] and drive[i]
}
component grid, diesel fails 0.1
gate power = grid and diesel
gate top = any(line)
for i in 1..10 { param yearly[i] = 0.5 /yr; param hourly[i] = 1e-4 /h; param fits[i] = 20 FIT }
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    from playwright.sync_api import sync_playwright

    folder = tmp_path_factory.mktemp("report")
    (folder / "m.rel").write_text(MODEL)
    assert cli.main(["report", str(folder / "m.rel"), "-o", str(folder / "r.html")]) == 0
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser(folder)[0])
        page, complaints, requests = chromium.new_page(), [], []
        page.on("console", complaints.append)
        page.on("pageerror", complaints.append)
        page.on("request", requests.append)
        page.goto((folder / "r.html").as_uri())
        yield page
        chromium.close()
    assert not complaints and len(requests) == 1


def is_in_view(element):
    return element.evaluate(
        "x => (box => box.top >= -1 && box.top < innerHeight)(x.getBoundingClientRect())"
    )


def test_a_transfer_leads_to_its_sheet_and_back(page):
    transfer = page.locator("#sheet-1 svg a[href^='#sheet']").last
    number = transfer.text_content()
    sheet = page.locator(f"#sheet-{number}")
    assert not is_in_view(sheet)
    transfer.click()
    assert is_in_view(sheet) and sheet.text_content().startswith(f"Sheet {number}")
    sheet.locator("figcaption a").first.click()
    assert is_in_view(page.locator("#sheet-1"))


def test_a_transfer_leads_to_a_gate_inside_another_sheet(page):
    transfer = page.locator("svg a[href^='#gate']").last
    transfer.click()
    assert is_in_view(page.locator(transfer.get_attribute("href")))


def test_a_table_is_sorted_and_searched(page):
    frame = page.locator(".table", has_text="birnbaum")

    def column(number):
        return frame.locator(f"tbody tr:visible td:nth-child({number})").all_text_contents()

    frame.get_by_role("button", name="probability").click()
    falling = [float(x) for x in column(3)]
    assert falling == sorted(falling, reverse=True) and len(falling) == 182
    frame.get_by_role("button", name="probability").click()
    assert [float(x) for x in column(3)] == falling[::-1]
    frame.get_by_role("button", name="component").click()
    assert column(1)[2:13] == [f"motor[{n}]" for n in range(1, 12)]
    frame.locator("xpath=preceding-sibling::*[1]").locator("input").fill("stops [6")
    assert column(1) == ["pump[6]", "pump[60]"]


def test_a_column_of_several_units_is_sorted_by_size(page):
    frame = page.locator(".table", has_text="yearly[1]")
    frame.get_by_role("button", name="As written").click()
    names = frame.locator("tbody tr td:first-child").all_text_contents()
    assert list(dict.fromkeys(x.partition("[")[0] for x in names)) == ["hourly", "yearly", "fits"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_a_printed_report_numbers_its_pages(tmp_path):
    (tmp_path / "m.rel").write_text("component a, b fails 0.1; gate top = a and b")
    assert cli.main(["report", str(tmp_path / "m.rel"), "-o", str(tmp_path / "r.pdf")]) == 0
    text = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True).stdout
    pages = text.count(b"\f")
    assert f"Page {pages} of {pages}".encode() in text and b"P = 0.01" in text
