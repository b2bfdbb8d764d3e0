"""What a notebook shows of a result."""

import jinja2

from rorqual.report import limits, tables, trend, words
from rorqual.report.notices import warnings_of
from rorqual.results.summary import PlainResults, PlainSummary

_MOST = 30
_VIEW = """<div>
{% if title %}<h3>{{ title }}</h3>{% endif %}
{% for sentence in answer %}<p>{{ sentence }}</p>{% endfor %}
{% if warnings %}<p><strong>Warnings</strong></p><ul>
{% for warning in warnings[:most] %}<li>{{ warning.text }}</li>{% endfor %}
{% if warnings | length > most %}<li>The other {{ warnings | length - most }} are in <code>warnings</code>.</li>
{% endif %}</ul>{% endif %}
{% for table in tables %}<table><caption>{{ table.title }}</caption>
<thead><tr>{% for name in table.header %}<th>{{ name }}</th>{% endfor %}</tr></thead>
<tbody>{% for row in table.rows[:most] %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}
</tbody></table>
{% if table.rows | length > most %}<p>For all {{ table.rows | length }} rows, use <code>to_frame()</code>.</p>
{% endif %}{% endfor %}
</div>"""


def html(summary: PlainSummary) -> str:
    """The answer, the warnings and the short tables. Notebooks leave dollar signs alone in the outer element."""
    if isinstance(summary, PlainResults):
        content = {
            "title": summary.scenario.get("title"),
            "answer": words.answer(summary),
            "tables": tables.short(summary),
        }
    elif summary.select(analysis="trend"):
        content = {"answer": trend.answer(summary), "tables": trend.command_tables(summary)}
    else:
        content = {"answer": limits.sentences(summary), "tables": limits.tables(summary)}
    view = (
        jinja2.Environment(autoescape=True)
        .from_string(_VIEW)
        .render(warnings=warnings_of(summary), most=_MOST, **content)
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{view}</div>'
