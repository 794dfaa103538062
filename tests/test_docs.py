"""The manual keeps up with the code."""

import re

from fieldcal.common import paths
from fieldcal.study.loading import known_keys

DOCS = paths.ROOT / "docs"


def test_every_config_key_is_documented():
    page = (DOCS / "configuration.md").read_text()
    assert not {key for key in known_keys() if not re.search(rf"[`. {{]{key}[`.:,]", page)}


def test_links_in_the_docs_resolve():
    for page in (paths.ROOT / "README.md", *DOCS.glob("*.md")):
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
