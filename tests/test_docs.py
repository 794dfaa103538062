"""The manual keeps up with the code."""

import re
from typing import get_args

import pytest
import yaml

import fieldcal
from fieldcal.common import paths
from fieldcal.study.loading import known_keys
from fieldcal.study.schema.config import EXPERIMENTS, Config
from fieldcal.study.schema.data import ObservedFile, VariableKeys
from fieldcal.study.schema.values import Section

DOCS = paths.ROOT / "docs"
# Where each part of the config is described, if not beside the part that holds it.
HEADINGS = {
    "tracers": "Targets",
    "metrics": "Metrics",
    "waves": "Waves",
    "projections": "Projections",
    "parameters": "Parameters",
    "discrepancy.examples": "Examples of model error",
    **dict.fromkeys(("levels", "emulator", "discrepancy", "priors", "sampler"), "Statistics"),
    **dict.fromkeys(("next_runs", "history_matching", "failures"), "The next wave"),
    "constraints": "Parameters",
    **dict.fromkeys(("experiments", *EXPERIMENTS), "Experiments"),
    "inherit": "Configuration",
}


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for each in get_args(annotation):
        yield from sections_in(each)


def keys_and_headings(section=Config, prefix="", heading="Data"):
    """Every key by its whole path, with the heading that it belongs under."""
    for key, field in section.model_fields.items():
        where = HEADINGS.get(prefix + key, heading)
        of_any_file = issubclass(section, VariableKeys) and key in VariableKeys.model_fields
        if of_any_file or section is ObservedFile:
            where = "Keys of a file"
        yield prefix + key, where
        for inner in sections_in(field.annotation):
            yield from keys_and_headings(inner, f"{prefix}{key}.", where)


@pytest.fixture(scope="module")
def page():
    parts = re.split(r"(?m)^#+ (.*)\n", (DOCS / "configuration.md").read_text())
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_every_config_key_is_documented_under_its_own_heading(page):
    def words_in_code(text):
        return set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", text))))

    keys = dict(keys_and_headings())
    assert {"ensemble.batch_gb", "projections.observed.overturning.sign"} <= set(keys)
    missing = [
        f"{key} under {heading}"
        for key, heading in keys.items()
        if key.rpartition(".")[2] not in words_in_code(page[heading])
    ]
    assert not missing, "\n".join(missing)


def test_the_tables_name_no_key_that_the_schema_lacks(page):
    tables = re.findall(r"(?m)^\| Key \| Meaning \|\n((?:\|.*\n)+)", "".join(page.values()))
    first_cells = re.findall(r"(?m)^\|([^|]*)", "".join(tables))
    named = set(re.findall(r"\w+", " ".join(re.findall("`([^`]+)`", " ".join(first_cells)))))
    assert len(named) > 80
    assert named <= known_keys()


def test_the_citation_and_the_manual_have_this_version():
    citation = yaml.safe_load((paths.ROOT / "CITATION.cff").read_text())
    assert citation["version"] == fieldcal.__version__
    assert f"| {fieldcal.__version__} |" in (DOCS / "development.md").read_text()


def test_the_papers_steps_have_the_rule_function_and_output_that_their_page_gives():
    rules = "\n\n\n".join(x.read_text() for x in (paths.ROOT / "workflow/rules/paper").iterdir())
    bodies = dict(re.findall(r"(?ms)^rule (\w+):\n(.*?)(?=\n\n\n|\Z)", rules))
    link = r"\[`(\w+)`\]\(([^)]+)\)"
    rows = re.findall(
        rf"\| Rule {link}<br>Function {link} \| (.*?)<br>", (DOCS / "paper.md").read_text()
    )
    for rule, rule_file, function, module, output in rows:
        assert f"rule {rule}:" in (DOCS / rule_file).read_text()
        assert f"def {function}(" in (DOCS / module).read_text()
        assert re.search(rf"step\((\w+\.)?{function}\b", bodies[rule]), rule
        for path in re.findall(r"`results/(\S+\.nc)`", output):
            assert f'results("{path}")' in bodies[rule], rule
    steps = {name for name, body in bodies.items() if "step(" in body}
    assert steps - {row[0] for row in rows} == {"paper_figure"}


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_links_in_the_docs_resolve():
    for page in (*paths.ROOT.glob("*.md"), *DOCS.glob("*.md")):
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / link if link else page
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {link}#{anchor}"
