import json

import numpy as np

from eeopt.support.display.page import saved_picture, write_page
from eeopt.support.display.plotting import Plot, Scale, legend_above, new_figure
from eeopt.support.display.report import plain
from eeopt.support.display.tables import Table, as_text

NAME = r"_<i>$\oops$"


def test_a_users_text_stays_text_in_a_page_and_its_picture(tmp_path):
    with new_figure(3, 2) as figure:
        plot = Plot(figure.subplots(), Scale(0, NAME).logarithmic, Scale(1, NAME))
        plot.curve(([1, 2], [3, 4]), NAME)
        legend_above(plot.ax)
    assert len(plot.ax.get_legend().texts) == 1
    picture = saved_picture(figure, tmp_path / "plot", NAME)
    write_page(tmp_path, NAME, [Table(NAME, [NAME], [[NAME]], [NAME]), picture])
    page = (tmp_path / "report.html").read_text()
    assert ("<i>" in page, page.count("&lt;i&gt;")) == (False, 8)


def test_a_shortened_table_says_how_much_it_leaves_out():
    table = Table.of_columns("Title", {"n": [1, None, 3]})
    assert table.head(3, "the file") == table
    assert as_text([table.head(2, "the file")]) == "Title\nn\n1\n-\nAnd 1 more, in the file."


def test_json_holds_no_infinity_but_an_input_keeps_it_in_words():
    value = {(1, "a"): np.array([1.5, np.inf]), "x": (np.float64("inf"), np.int64(2))}
    assert json.dumps(plain(value)) == '{"1,a": [1.5, null], "x": [null, 2]}'
    assert plain(value, spells_out=True) == {"1,a": [1.5, "inf"], "x": ["inf", 2]}
