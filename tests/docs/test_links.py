import re

import pytest
from support import TESTS

CLONE = TESTS.parent
PAGES = [*CLONE.glob("*.md"), *CLONE.glob("docs/*.md"), *CLONE.glob("results/**/*.md")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.quick
def test_every_link_between_the_pages_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(CLONE)}: {link}")
    assert len(PAGES) > 20 and not broken
