"""Tables as Markdown and LaTeX, ready to paste. Their text stays text in both."""

import re
from collections.abc import Callable, Iterator, Sequence, Set

from sigma_net.experiments.report.formatting import table_texts
from sigma_net.experiments.results.document import Table

Marked = tuple[Table, Set[tuple[int, int]]]
"""A table, and the row and column of each cell that is set in bold."""

_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's end it would begin an optional argument, as a star would.
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "₂": r"$_2$",
    "–": "--",
}


def markdown(tables: Sequence[Marked]) -> str:
    """The `tables`, each under its title."""
    lines = []
    for table, bold in tables:
        head, *body = (
            f"| {' | '.join(row)} |" for row in _rows(table, bold, _markdown, "**", "**")
        )
        rule = "|---|" + "--:|" * (len(table.columns) - 1)
        lines += [f"## {_markdown(table.title)}", "", head, rule, *body, ""]
        lines += [_markdown(table.note), ""] if table.note else []
    return "\n".join(lines)


def latex(tables: Sequence[Marked]) -> str:
    """The `tables` as floats, for a document that uses the package booktabs."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for table, bold in tables:
        head, *body = (
            rf"{' & '.join(row)} \\" for row in _rows(table, bold, _latex, r"\textbf{", "}")
        )
        caption = _latex(f"{table.title}. {table.note or ''}")
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}", r"\toprule", head]
        lines += [r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def _rows(
    table: Table, bold: Set[tuple[int, int]], escape: Callable[[str], str], before: str, after: str
) -> Iterator[list[str]]:
    yield list(map(escape, table.columns))
    for row, cells in enumerate(table_texts(table.rows)):
        yield [
            f"{before}{escape(text)}{after}" if (row, column) in bold else escape(text)
            for column, text in enumerate(cells)
        ]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))
