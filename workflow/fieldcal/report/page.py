"""The steps that draw and copy figures, and that write report.html."""

from __future__ import annotations

import base64
import gc
import platform
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fieldcal.common import logs, paths
from fieldcal.common.labels import EXAMPLE_NOTICE, Labels
from fieldcal.common.logs import Answer
from fieldcal.common.version import VERSION
from fieldcal.common.wording import counted
from fieldcal.files.outputs.store import Provenance
from fieldcal.report import style
from fieldcal.report.headlines import merged, printed
from fieldcal.report.parts import Claim, Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEMPLATE = Path(__file__).with_name("page.html")
# The sections whose figures are omitted where calibration, or tuning, has no sound answer.
OF_CALIBRATION: tuple[str, ...] = (
    "Calibration",
    "Projection",
    "Checks",
    "Experiments",
    "Convergence",
)
OF_TUNING = ("Tuning", "Next steps")


def _lacking(letters: set[str], font_file: str) -> set[str]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        font = FT2Font(font_file)
        return {each for each in letters if not font.get_char_index(ord(each))}
    return letters


@contextmanager
def lettered(figure: Figure) -> Iterator[None]:
    """Give a figure the fonts that its letters need. Draw it within this."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    letters = {x for each in texts for x in each.get_text() if not x.isascii() and x.isprintable()}
    lacking, families = _lacking(letters, font_manager.findfont("DejaVu Sans")), list[str]()
    for font in (
        sorted(font_manager.fontManager.ttflist, key=lambda each: each.fname) if lacking else []
    ):
        if "Last Resort" not in font.name and (left := _lacking(lacking, font.fname)) != lacking:
            lacking, families = left, [*families, font.name]
    for each in texts if families else []:
        each.set_fontfamily([*rcParams["font.family"], *families])
    if lacking:
        note = (
            "Some names have letters that no font on this machine has, and those show as boxes. "
            "The report's text has them in full; a font such as Noto Sans CJK would draw them."
        )
        logs.warn(note)
        below = [figure.get_supxlabel(), *textwrap.wrap(note, int(17 * figure.get_figwidth()))]
        title = "\n".join(filter(None, below))
        if figure.legends:
            figure.suptitle(f"{figure.get_suptitle()}\n{title}", fontsize=8)
        else:
            figure.supxlabel(title, fontsize=7)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Images(NamedTuple):
    """One figure in each format."""

    png: bytes
    pdf: bytes


class GroupOfImages(NamedTuple):
    """The outputs of `figures`."""

    png: list[bytes]
    pdf: list[bytes]


class Report(NamedTuple):
    """The outputs of `report_page`."""

    page: str
    answer: Answer


def figure(drawing: Callable[[], Figure], title: str, caption: str) -> Images:
    """Make a drawing in the common style, and return it in each format."""
    with style.journal():
        drawn = drawing()
        style.add_title(drawn, title)
        with lettered(drawn):
            style.settle_layout(drawn)
            return Images(*(style.rendered(drawn, ending, caption) for ending in Images._fields))


def figures(
    *, drawings: list[Callable[[], Any]], titles: list[str], captions: list[str]
) -> GroupOfImages:
    """Make several drawings in turn, each with its title and its caption."""
    group = GroupOfImages([], [])
    for drawing, title, caption in zip(drawings, titles, captions, strict=True):
        logs.info(f"Drawing {title}")
        images = figure(drawing, title, caption)
        group.png.append(images.png)
        group.pdf.append(images.pdf)
        # A figure's parts refer to one another, and would keep its data in memory.
        gc.collect(1)
    return group


def paper_figure(png: bytes, pdf: bytes) -> Images:
    """Return a figure as it is, to be kept under its number in the paper."""
    return Images(png, pdf)


def _shown(settings: Any) -> Any:
    if isinstance(settings, dict):
        return {key: _shown(x) for key, x in settings.items() if x not in (None, {}, "")}
    if isinstance(settings, list):
        return [_shown(value) for value in settings]
    return paths.shown(settings) if isinstance(settings, str) else settings


def report_page(
    images: dict[str, bytes],
    *,
    findings: list[Findings],
    legends: dict[str, dict[str, str]],
    leading: dict[str, str],
    claims: list[str],
    skipped: dict[str, str],
    labels: Labels,
    config: dict[str, Any],
    results: list[str],
    provenance: dict[str, Provenance],
) -> Report:
    """The page, with the figures inside it, and what the terminal is told.

    `leading` names the figure that stands beside each answer. `results` are the files and folders
    that the study writes, whose checksums are not listed.
    """
    import jinja2  # of no use to the figures' jobs
    import yaml

    of_parts = [text for each in findings for text in each.warnings]
    of_files = [text for each in provenance.values() for text in each.warnings]
    warnings = list(dict.fromkeys(of_parts + of_files))
    tested = {claim.claim: claim for each in findings for claim in each.claims}
    is_withheld = any(each.withholds_calibration for each in findings)
    tuning_leads = is_withheld or any(each.puts_tuning_first for each in findings)
    parts = [
        part
        for each in findings
        for part in each.headlines
        if not is_withheld or each.withholds_calibration or part.topic == "tuning"
    ]
    headlines = merged(parts, tuning_leads)
    omitted = OF_CALIBRATION if is_withheld else ()
    if any(each.withholds_tuning for each in findings):
        omitted += OF_TUNING
    legends = {name: x for name, x in legends.items() if x["section"] not in omitted}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        findings=findings,
        headlines=headlines,
        leading={topic: name for topic, name in leading.items() if name in legends},
        tuning_leads=tuning_leads,
        figures={
            name: legend | {"png": base64.b64encode(images[name]).decode()}
            for name, legend in legends.items()
        },
        claims=[tested.get(claim, Claim(claim)) for claim in claims],
        warnings=warnings,
        skipped=skipped,
        calibrated=not is_withheld,
        labels=labels,
        example_notice=EXAMPLE_NOTICE,
        counted=counted,
        config=config,
        settings=yaml.safe_dump(
            _shown(config), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        checksums={
            path: digest
            for each in provenance.values()
            for path, digest in each.inputs.items()
            if not any(map(Path(path).is_relative_to, results))
        },
        versions={"fieldcal": VERSION, "Python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "scipy", "netCDF4", "gsw", "matplotlib")},
        made=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    return Report(page, Answer(printed(labels.title, headlines), warnings))
