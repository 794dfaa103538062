"""The one answer to each of a study's questions, as the report opens and the terminal ends."""

import textwrap
from dataclasses import dataclass, field
from typing import Literal

Topic = Literal["calibration", "projection", "tuning"]
QUESTIONS: dict[Topic, str] = {
    "calibration": "Which parameter values are true?",
    "projection": "What happens next?",
    "tuning": "Which setting should I run?",
}
# With the line that names the report, a run ends in 20 lines of a narrow terminal.
MOST_LINES, WIDTH = 19, 80


@dataclass(frozen=True)
class Headline:
    """Lines that answer a question, the chief one first, and sentences on how far to trust them."""

    topic: Topic
    answers: list[str] = field(default_factory=list)
    trust: list[str] = field(default_factory=list)

    @property
    def question(self) -> str:
        return QUESTIONS[self.topic]


def merged(parts: list[Headline], tuning_leads: bool = False) -> list[Headline]:
    """Return one headline for each question that has an answer, from all that was said of it.

    Later parts are the checks, so what they say of trust comes first.
    """
    topics = sorted(QUESTIONS, key=lambda topic: topic != "tuning") if tuning_leads else QUESTIONS
    headlines = []
    for topic in topics:
        of_topic = [part for part in parts if part.topic == topic]
        answers = [line for part in of_topic for line in part.answers]
        trust = [sentence for part in reversed(of_topic) for sentence in part.trust]
        if answers:
            headlines.append(Headline(topic, answers, trust))
    return headlines


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _lines(headline: Headline, answers: int) -> list[str]:
    """A headline with only so many of its answers."""
    question = headline.question
    if left_out := len(headline.answers) - answers:
        question += f" (The report has {left_out} more {'lines' if left_out > 1 else 'line'}.)"
    texts = [*headline.answers[:answers], "Trust: " + " ".join(headline.trust)]
    return [question, *(line for text in texts for line in _wrapped(text, "  "))]


def printed(title: str, headlines: list[Headline]) -> str:
    """Return the headlines as text. While that is too long, the longest loses its last answer."""
    heading = _wrapped(f"{title}: medians and 95% intervals", "")
    counts = [len(each.answers) for each in headlines]
    while True:
        blocks = [_lines(*each) for each in zip(headlines, counts, strict=True)]
        lines = heading + [line for block in blocks for line in block]
        can_shrink = [index for index, count in enumerate(counts) if count > 1]
        if len(lines) <= MOST_LINES or not can_shrink:
            return "\n".join(lines) + "\n"
        counts[max(reversed(can_shrink), key=lambda index: len(blocks[index]))] -= 1
