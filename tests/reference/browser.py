"""A real browser for the tests of HTML pages. Use the `browser` fixture of conftest.py."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pytest

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # No request leaves the machine.
)
DESKTOP = 1200
PHONE = 375
PATIENCE = 60  # seconds, for a busy machine


class Browser:
    """Headless Chromium. `driver` is Selenium's driver."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width=DESKTOP):
        """Load a file in a window of this width, and forget the logs of earlier pages."""
        self.driver.get("about:blank")
        self.errors()
        self.outside_requests()
        self._resize(width, 900)
        self.driver.get(Path(path).resolve().as_uri())

    def run(self, script, *arguments):
        """Run JavaScript in the page, and return what it returns."""
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        """Return the elements that match a CSS selector."""
        return self.driver.find_elements("css selector", selector)

    def wait(self, condition):
        """Wait until `condition()` gives a true value, and return that value."""
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, PATIENCE, 0.05).until(lambda _: condition())

    def hover(self, element):
        """Scroll to an element, and move the mouse to its middle."""
        from selenium.webdriver import ActionChains

        self.run("arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", element)
        ActionChains(self.driver, duration=0).move_to_element(element).perform()

    def errors(self):
        """Return the errors in the console since the last call."""
        entries = self.driver.get_log("browser")
        return [entry["message"] for entry in entries if entry["level"] == "SEVERE"]

    def outside_requests(self):
        """Return the addresses, other than files, that were requested since the last call."""
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        sent = (each for each in events if each["method"] == "Network.requestWillBeSent")
        addresses = (each["params"]["request"]["url"] for each in sent)
        local = ("file:", "data:", "blob:", "about:", "chrome:")
        return [address for address in addresses if not address.startswith(local)]

    def overflow(self):
        """Return the number of pixels by which the page is wider than the window."""
        return self.run("const e = document.documentElement; return e.scrollWidth - e.clientWidth")

    def screenshot(self, path):
        """Save the whole page, down to 8,000 pixels, as a PNG file."""
        width, height = self.run("return [innerWidth, document.documentElement.scrollHeight]")
        self._resize(width, min(height, 8000))
        self.driver.save_screenshot(str(path))
        self._resize(width, 900)

    def _resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


@contextlib.contextmanager
def open_browser(profile):
    """Start Chromium with its profile in an empty folder, or skip the test."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="needs Selenium")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    driver_program = shutil.which("chromedriver")
    if program is None or driver_program is None:
        pytest.skip("needs chromium and chromedriver on PATH")
    # With both paths given, Selenium downloads nothing. These settings forbid it as well.
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (*FLAGS, f"--user-data-dir={profile}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it.
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    driver = webdriver.Chrome(options, webdriver.ChromeService(driver_program))
    try:
        yield Browser(driver)
    finally:
        driver.quit()
