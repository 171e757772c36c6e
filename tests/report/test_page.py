import json
import re

from cachecast.report.model import Chart, Section, Series, Table, Tile
from cachecast.report.opening import Edit, Opening, Remark
from cachecast.report.page import render_page

HOSTILE = "</script><img src=x onerror=alert(1)>"


def test_text_stays_text_in_prose_tables_and_charts():
    chart = Chart(HOSTILE, HOSTILE, "y", [Series(HOSTILE, [1], [HOSTILE])], style="bars", caption=HOSTILE)
    said = [Remark(HOSTILE, HOSTILE)]
    opening = Opening(HOSTILE, said, [Edit(HOSTILE, HOSTILE, HOSTILE)], [Tile(*[HOSTILE] * 3)], said)
    page = render_page(
        "run",
        opening,
        [Section(HOSTILE, [HOSTILE], [Table(HOSTILE, [HOSTILE], [[HOSTILE]]), chart])],
        [HOSTILE],
    )
    assert "<img src=x" not in page
    (figure,) = re.findall(r'<script type="application/json">(.*?)</script>', page)
    assert json.loads(figure)["data"][0]["y"] == ["&lt;/script&gt;&lt;img src=x onerror=alert(1)&gt;"]
