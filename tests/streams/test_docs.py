"""The manual's links lead somewhere, and its guide runs."""

import re
import shlex

import pytest

from benchmarks.harness.pipeline import REPOSITORY

README = REPOSITORY / "README.md"
PAGES = sorted((REPOSITORY / "docs").glob("*.md"))


def links_in(page):
    return [link.partition("#")[::2] for link in re.findall(r"\]\(([^)\s]+)\)", page.read_text())]


def anchors_in(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in links_in(page):
        assert (target := page.parent / (name or page.name)).exists(), name
        assert not anchor or anchor in anchors_in(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(PAGES) <= {REPOSITORY / name for name, _ in links_in(README)}


def test_the_guides_settings_find_the_change_in_its_log_and_the_readme_shows_its_backtest(rcpd, tmp_path, monkeypatch):
    guide = (REPOSITORY / "docs" / "guide.md").read_text()
    (tmp_path / "rcpd.toml").write_text("".join(re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)))
    (tmp_path / "samples").symlink_to(REPOSITORY / "samples")
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^rcpd ((?:detect|backtest) .*)", guide, re.MULTILINE)
    sample, detected, backtested = (rcpd(*shlex.split(line)) for line in lines)
    assert lines[0] in README.read_text()
    assert sample.out.strip() in README.read_text()
    assert re.search(r" up .* trailer", detected.out)
    assert "bounded loads" in backtested.out
    assert "warning" not in sample.err + detected.err
    assert "fills no cache" in backtested.err
