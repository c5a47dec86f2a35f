"""The worked example's numbers are what the package gives on the real files.

After a deliberate change, ``python -m tests.docs.outputs docs/real_data.rst FOLDER``
rewrites the page's outputs. Then check that its prose is still true.
"""

from pathlib import Path

from tests.docs.outputs import as_shown, run_examples

PAGE = Path(__file__).resolve().parents[2] / "docs" / "real_data.rst"


def test_the_page_shows_what_its_examples_print(data_dir):
    results = run_examples(PAGE, data_dir / "xmm-1es1927")
    assert any(printed for _, printed in results)
    for example, printed in results:
        assert example.want.splitlines() == as_shown(printed), example.source
