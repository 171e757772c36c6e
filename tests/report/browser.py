"""Drive headless Chromium."""

import json
import os
import shutil

import pytest


def start(profile):
    chromium, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not both on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update disable-dev-shm-usage hide-scrollbars"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in (*flags.split(), f"user-data-dir={profile}"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def open_page(browser, path, width):
    """Open a file in a window of this width, with the logs of earlier pages cleared."""
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get_log("performance")
    browser.get(path.as_uri())


def scroll_through(browser):
    """Bring each chart that is not folded into view, and wait until it is drawn."""
    browser.execute_async_script("""
        const done = arguments[0];
        (async () => {
          for (const chart of document.querySelectorAll(".chart")) {
            if (chart.closest("details:not([open])")) continue;
            chart.scrollIntoView();
            while (!chart.querySelector(".trace")) await new Promise(requestAnimationFrame);
          }
          scrollTo(0, 0);
          done();
        })();""")


def requested(browser):
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    return [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    ]
