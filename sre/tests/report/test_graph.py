import pandas as pd

from sre.results.network import Network


def test_long_names_that_differ_in_the_middle_stay_apart():
    kinds = ["durable", "nondurable", "capital"]
    names = [f"Industrial production: {kind} goods, seasonally adjusted" for kind in kinds]
    tests = pd.DataFrame({"source": names[:1], "target": names[1:2], "estimate": 1.0, "pvalue": 0})
    figure = Network(tests, names, names).plot({name: name for name in names})
    ax = figure.axes[0]
    assert [text.get_text() for text in ax.texts] == names
    assert [text.get_text() for text in ax.get_legend().texts][:3] == names
    figure.canvas.draw()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*drawn.min) and page.contains(*drawn.max)


def test_the_legend_says_whose_sign_a_joint_link_has():
    tests = pd.DataFrame({"source": ["a"], "target": ["b"], "estimate": 1.0, "pvalue": 0.0})
    for count, expected in (1, "positive estimate"), (3, "positive at the largest |t|"):
        legend = Network(tests.assign(coefficients=count), "ab", "ab").plot().axes[0].get_legend()
        assert [text.get_text() for text in legend.texts] == [expected]
