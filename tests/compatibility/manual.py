"""Write the reference in docs/command-line.md from the commands themselves: python -m tests.compatibility.manual"""

import inspect
import re
import textwrap

import click

from tests.compatibility import interfaces, releases
from tests.support.archive import ROOT

PAGE = ROOT / "docs" / "command-line.md"
MARK = "<!-- `python -m tests.compatibility.manual` writes all below from the commands' own help. -->\n"
# The page explains these once.
COMMON = ("--json", "--by")


def _wrapped(text, indent=""):
    return textwrap.fill(text, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _help(command):
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        if paragraph.startswith("\b"):
            yield "```sh\n" + textwrap.dedent(paragraph[2:]) + "\n```"
        else:
            yield _wrapped(" ".join(paragraph.split()))


def _usage(name, command, context):
    words = [one.make_metavar(context) for one in command.params if isinstance(one, click.Argument)]
    for option in (one for one in command.params if isinstance(one, click.Option)):
        if option.opts[0] in COMMON:
            word = option.opts[0] + " NAME" * (not option.is_flag)
            words.append(word if option.required else f"[{word}]")
    return " ".join(["kroniek", name, *words])


def _options(command, context):
    for option in (one for one in command.params if isinstance(one, click.Option) and one.opts[0] not in COMMON):
        spelling, meaning = option.get_help_record(context)
        spelling = spelling.replace("INTEGER RANGE", "N").replace("FLOAT RANGE", "N")
        meaning = " ".join([*meaning.split(), *["Can be repeated."] * option.multiple])
        yield _wrapped(f"- `{spelling}` {meaning}".rstrip(), "  ")


def _json_fields(name, outputs):
    """The fields of a line, with those of the records in its lists."""
    cases = {case: shape for case, shape in outputs.items() if case.partition(" (")[0] == name}
    if len({frozenset(p for p in shape if re.fullmatch(r"\$\.\w+", p)) for shape in cases.values()}) == 1:
        cases = {name: {path: kinds for shape in cases.values() for path, kinds in shape.items()}}
    for case, shape in cases.items():
        if fields := [p[2:] for p in shape if re.fullmatch(r"\$\.\w+", p)]:
            for index, field in enumerate(fields):
                inner = [p.rpartition(".")[2] for p in shape if re.fullmatch(rf"\$\.{field}\[\]\.\w+", p)]
                fields[index] += f"[{' '.join(inner)}]" if inner else "[]" * ("list" in shape[f"$.{field}"])
            yield _wrapped(f"JSON{case.removeprefix(name)}: {', '.join(f'`{field}`' for field in fields)}.")


def reference():
    outputs, parts = releases.recorded(releases.versions()[-1], "outputs"), []
    for name, command in interfaces.commands():
        if name and (not isinstance(command, click.Group) or command.invoke_without_command):
            context = click.Context(command)
            parts += [f"### {name}", f"`{_usage(name, command, context)}`", *_help(command)]
            parts += ["\n".join(_options(command, context)), *_json_fields(name, outputs)]
    return "\n\n".join(filter(None, parts)) + "\n"


def write():
    head, mark, _ = PAGE.read_text("utf-8").partition(MARK)
    assert mark, f"{PAGE} lacks the line {MARK}"
    PAGE.write_text(f"{head}{MARK}\n{reference()}", "utf-8")


if __name__ == "__main__":
    write()
