"""One answer to each question, in few lines."""

from fieldcal.analysis.summary import calibration_headline
from fieldcal.common.labels import aggregation_titles, named_at
from fieldcal.report.headlines import Headline, merged, printed
from fieldcal.report.style import only_some
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import Learning
from fieldcal.stats.priors import Parameter


def test_parts_are_merged_by_question_and_one_without_an_answer_is_dropped():
    parts = [
        Headline("tuning", ["run a"], ["tested."]),
        Headline("projection", [], ["of nothing."]),
        Headline("calibration", ["a is 1"], ["first."]),
        Headline("calibration", trust=["second."]),
    ]
    assert merged(parts) == [Headline("calibration", ["a is 1"], ["second.", "first."]), parts[0]]
    assert [each.topic for each in merged(parts, tuning_leads=True)] == ["tuning", "calibration"]


def test_a_long_answer_loses_its_last_lines_but_never_its_first_nor_its_trust():
    headlines = [
        Headline(topic, [f"{topic} {number} " + "word " * 20 for number in range(count)], [trust])
        for topic, count, trust in (
            ("calibration", 4, "hardly."),
            ("projection", 12, "some " * 30 + "way."),
            ("tuning", 1, "fully."),
        )
    ]
    text = printed("A study", headlines)
    assert len(text.splitlines()) <= 19
    assert max(map(len, text.splitlines())) <= 80
    for kept in ("calibration 0", "projection 0", "tuning 0", "hardly.", "way.", "fully."):
        assert kept in text
    assert f"The report has {12 - text.count('projection ')} more lines" in text


def test_of_many_parameters_the_most_constrained_are_named_and_so_are_the_fixed():
    narrowed = dict(zip("abcdef", [0.9, 0.5, 0.4, 0.3, 0.05, 0.0], strict=True))
    parameters = [*(Parameter(name, 0, 1) for name in narrowed), Parameter("g", 2, 2)]
    intervals = dict.fromkeys(narrowed, Interval(0.1, 0.2, 0.3))
    headline = calibration_headline(intervals, Learning(narrowed, []), parameters)
    assert headline.answers[0] == "The data constrain 4 of 6 parameters, and these 3 most:"
    assert [each[0] for each in headline.answers[1:]] == ["a", "b", "c"]
    assert headline.trust == ["Fixed parameters: g."]


def test_data_are_called_3d_only_beside_an_aggregation():
    assert aggregation_titles(["3d"]) == {"3d": "unaggregated"}
    assert aggregation_titles(["2d", "3d"]) == {"2d": "2-D", "3d": "3-D"}
    assert named_at("Traces", "3d", ["3d"]) == "Traces"
    assert named_at("Traces", "1d", ["1d"]) == "Traces, 1-D"


def test_a_caption_speaks_of_a_choice_of_parameters_only_where_one_was_made():
    assert only_some(1) == only_some(6) == ""
    assert only_some(9) == " Of the 9 parameters, the 6 most narrowed are shown."
