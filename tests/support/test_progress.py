import io
import logging
import sys

import pytest

from austomo.support.progress import with_progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert list(with_progress("abc", "Maps", 3)) == ["a", "b", "c"]
    assert "\rMaps" in sys.stderr.getvalue() and "3/3" in sys.stderr.getvalue()


def test_a_log_gets_a_line(caplog, capsys):
    with caplog.at_level(logging.INFO, "austomo"):
        list(with_progress("abc", "Maps", 3))
    assert caplog.messages == ["Maps: 3 of 3 in 0 s"] and not capsys.readouterr().err


@pytest.mark.slow
def test_a_jupyter_cell_shows_progress_and_figures(small_paths):
    import nbformat
    from nbclient import NotebookClient

    code = f"""import austomo
maps = austomo.make_maps(austomo.read_paths({str(small_paths)!r}), spacing=2)
austomo.plot_map(austomo.invert_maps(maps, crust="ak135").slice(100))"""
    notebook = NotebookClient(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])).execute()
    outputs = notebook.cells[0].outputs
    printed = "".join(output.get("text", "") for output in outputs)
    assert "\rMaps" in printed and "\rColumns" in printed
    assert "image/png" in outputs[-1].data
