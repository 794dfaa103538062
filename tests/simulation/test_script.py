"""A run's script passes text as text, and stops at the command's first error."""

import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldcal import InputError
from fieldcal.simulation.script import filled_script

ANY_TEXT = st.lists(st.sampled_from([*"a '\"`$\\;*{}()\n#é&", "$(echo x)", "{x}"])).map("".join)


def run(command, **values):
    script = filled_script(command, values)
    return subprocess.run(["bash", "-c", script], capture_output=True, text=True)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(ANY_TEXT)
def test_the_shell_gets_any_text_as_it_is_within_any_quotes(text):
    command = (
        "true # don't give {x} here\n"
        "cat >/dev/null <<EOF\nit's\nEOF\n"
        "printf '%s|' {x} \"<{x}>\" '<{x}>' \"it's\" $'\\'' {x}\n"
        "printf %s \"$(printf '%s|' {x} '{x}' \"{x}\")\""
    )
    assert run(command, x=text).stdout == f"{text}|<{text}>|<{text}>|it's|'|" + f"{text}|" * 4


@pytest.mark.parametrize("end", ["EOF", "'EOF'"])
def test_a_here_document_gets_plain_words(end):
    command = f"cat <<{end}\n layout = {{layout}}\n title = '{{title}}'\nEOF\necho {{title}}"
    printed = run(command, layout="2, 4", title="low  mixing").stdout
    assert printed == " layout = 2, 4\n title = 'low  mixing'\nlow  mixing\n"


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("cat <<EOF\n{x}\nEOF", "$(touch made)"),
        ("cat <<'EOF'\n{x}\nEOF", "a\nEOF\ntouch made"),
        ("cat <<EOF\n$(echo {x})\nEOF", "two words"),
        ("echo `echo {x}`", "two words"),
        ("echo $(({x}))", "a[$(touch made)]"),
        ("eval echo {x}", "a; touch made"),
        ("bash -c 'echo {x}'", "a; touch made"),
        ("python3 -c \"print('{x}')\"", "it's"),
    ],
)
def test_text_that_could_become_code_is_refused(command, text):
    with pytest.raises(InputError, match="cannot be passed safely"):
        filled_script(command, {"x": text})


def test_the_advice_of_that_refusal_works():
    command = 'text={x}\ncat <<EOF\n$text\nEOF\nbash -c \'echo "$1"\' _ "$text"'
    assert run(command, x="$(echo no); it's").stdout == "$(echo no); it's\n" * 2


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("false\ntrue", 1),
        ("false | cat", 1),
        ("(exit 3) && echo done\ntrue", 3),
        ("(exit 3) && echo done; true", 3),
        ("(exit 3) && echo 'a; b' # it's done\ntrue", 3),
        ("true &&\n  (exit 3) && \\\n  echo done\ntrue", 3),
        ("for year in 1 2; do (exit $year) && echo done; done\ntrue", 1),
        ("(exit 3) && cat <<EOF\ndone\nEOF\ntrue", 3),
        ("false && echo done || true\ntrue", 0),
        ("if false && true; then false; fi", 0),
        ("if false && true\nthen false\nfi", 0),
        ("[ -f absent ] && echo found\ntrue", 0),
        ("echo fine | grep -q NaN && exit 1\ntrue", 0),
        ("! echo 'a && b'\ntrue", 0),
        ('echo "$(exit 3)"; export x=$(exit 3)', 0),
        ("x=$(exit 3)\ntrue", 3),
        ("(false; true) && echo done", 0),
        ("seq 200000 | sort -r | head -n 1", 0),
        ("cat absent | head -n 1", 1),
        ("echo a | grep b | head -n 1", 1),
    ],
)
def test_lists_and_pipes_give_the_status_that_the_manual_says(command, status):
    assert run(command).returncode == status
