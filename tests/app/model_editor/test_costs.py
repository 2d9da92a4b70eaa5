import pytest

from ersim.errors import InputError
from ersim.model.scenario import TODAY
from ersim.model.settings import Costs
from ersim_app.model_editor.cost_sheets import read_money
from ersim_app.model_editor.editor import ModelEditor
from tests.app.driving import click, settle
from tests.app.model_editor.test_editor import enter


def test_a_missing_saving_leads_to_the_prices_which_simulate_nothing(workspace):
    document, pane = workspace.document, workspace.results
    document.add_scenario(TODAY.closing(document.city.station_names[:1]))
    settle(workspace.main)
    results, edits = document.results, document.scenario.edits
    click(pane.costs_button)
    settle(workspace.main)
    enter(workspace.findChild(ModelEditor), "Running a station, a year", "Price", "250k")
    assert not document.stale
    settle(workspace.main)
    assert pane.saving.text() == "This scenario saves 250,000 a year."
    assert not pane.costs_button.isVisible()
    assert document.scenario.edits == edits
    document.undo()
    settle(workspace.main)
    assert pane.costs_button.isVisible()
    assert document.results is results


@pytest.mark.parametrize("text", ["1200000", "$1,200,000", "1 200 000 kr", "1.2m", "1200K"])
def test_an_amount_is_read(text):
    assert read_money(text, Costs(currency="kr")) == 1_200_000


@pytest.mark.parametrize("text", ["1.200", "1,2m", "1.200.000", "-5", "lots"])
def test_a_doubtful_amount_is_refused(text):
    with pytest.raises(InputError, match="Write it as"):
        read_money(text, Costs())
